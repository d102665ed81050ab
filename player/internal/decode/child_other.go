//go:build !linux

package decode

import "os/exec"

// endWithParent has nothing to set here: ffmpeg ends when its pipes close with the player.
func endWithParent(*exec.Cmd) {}
