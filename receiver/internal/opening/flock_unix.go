//go:build unix && !solaris && !aix

package opening

import (
	"errors"
	"os"
	"runtime"
	"syscall"
)

// sharedTries is how often a viewing tries for its shared lock. That is enough to outlast a preloader's
// test of the lock, which holds it for two system calls. A viewing never waits longer.
const sharedTries = 100

// flock locks a file until it is closed, and never blocks. Busy says that another holds a lock that is in the way.
func flock(file *os.File, exclusive bool) (busy bool) {
	how := syscall.LOCK_SH
	tries := sharedTries
	if exclusive {
		how = syscall.LOCK_EX
		tries = 1
	}

	for range tries {
		err := syscall.Flock(int(file.Fd()), how|syscall.LOCK_NB)
		if !errors.Is(err, syscall.EWOULDBLOCK) {
			return false
		}
		runtime.Gosched()
	}
	return true
}
