package child

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
)

// endWithParent has the kernel kill the child however this process ends. A process group
// of its own keeps Ctrl-C from reaching it first and looking like a failure.
func endWithParent(command *exec.Cmd) {
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}

	// The child may be a script that runs the real program, so the whole group is killed.
	command.Cancel = func() error { return syscall.Kill(-command.Process.Pid, syscall.SIGKILL) }
}

// bytesRead is how much a process has read from any file, or zero if the kernel does not say.
func bytesRead(pid int) (count int64) {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/io", pid))
	_, _ = fmt.Sscanf(string(text), "rchar: %d", &count)
	return count
}

// waitsForDisk reports whether any thread of a process is in uninterruptible sleep.
func waitsForDisk(pid int) bool {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", pid))
	for _, path := range threads {
		status, _ := os.ReadFile(path)
		if bytes.Contains(status, []byte("\nState:\tD")) {
			return true
		}
	}
	return false
}
