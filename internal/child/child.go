// Package child starts helper programs that do not outlive this process.
package child

import (
	"context"
	"os/exec"
)

// Command is [exec.CommandContext] for a child that, on Linux, ends even if this process is killed.
func Command(ctx context.Context, name string, args ...string) *exec.Cmd {
	command := exec.CommandContext(ctx, name, args...)
	endWithParent(command)
	return command
}
