//go:build !linux

package title

import "os"

func adviseScatteredReads(*os.File) {}
