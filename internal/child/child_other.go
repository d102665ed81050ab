//go:build !linux

package child

import "os/exec"

// endWithParent has nothing to set here: a child that uses pipes ends when they close.
func endWithParent(*exec.Cmd) {}

// bytesRead is not known here, so only output counts as progress.
func bytesRead(int) int64 { return 0 }

func waitsForDisk(int) bool { return false }
