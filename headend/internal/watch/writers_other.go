//go:build !linux

package watch

import "os"

// isOpenForWriting cannot tell on these systems.
func isOpenForWriting(*os.File) bool { return false }
