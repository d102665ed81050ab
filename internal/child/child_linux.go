package child

import (
	"os/exec"
	"syscall"
)

// endWithParent has the kernel kill the child however this process ends. A process group
// of its own keeps Ctrl-C from reaching it first and looking like a failure.
func endWithParent(command *exec.Cmd) {
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
}
