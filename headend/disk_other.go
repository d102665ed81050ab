//go:build !linux

package headend

import "os"

func adviseScattered(*os.File) {}

func openForWriting(*os.File) bool { return false }
