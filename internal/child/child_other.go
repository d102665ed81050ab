//go:build !linux

package child

import "os/exec"

// endWithParent has nothing to set here: a child that uses pipes ends when they close.
func endWithParent(*exec.Cmd) {}
