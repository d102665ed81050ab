package guard

import (
	"syscall"
	"testing"
)

// watchOpens gives a function that reports, once, whether any process has opened the file since this call.
func watchOpens(t *testing.T, path string) (wasOpened func() bool) {
	t.Helper()
	events, err := syscall.InotifyInit1(syscall.IN_NONBLOCK | syscall.IN_CLOEXEC)
	must(t, err)
	t.Cleanup(func() { _ = syscall.Close(events) })
	_, err = syscall.InotifyAddWatch(events, path, syscall.IN_OPEN)
	must(t, err)

	return func() bool {
		size, _ := syscall.Read(events, make([]byte, 4096)) // it fails if there is no event
		return size > 0
	}
}
