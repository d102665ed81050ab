//go:build unix && !solaris && !aix

package opening

import (
	"errors"
	"os"
	"runtime"
	"syscall"
)

// sharedTries outlast a preloader's look at the lock, which holds it for two system calls. A viewing never waits longer.
const sharedTries = 100

func flock(file *os.File, exclusive bool) (busy bool) {
	how, tries := syscall.LOCK_SH, sharedTries
	if exclusive {
		how, tries = syscall.LOCK_EX, 1
	}
	for range tries {
		if !errors.Is(syscall.Flock(int(file.Fd()), how|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
			return false
		}
		runtime.Gosched()
	}
	return true
}
