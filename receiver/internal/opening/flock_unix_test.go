//go:build unix && !solaris && !aix

package opening

import "testing"

func TestAViewingIsSeenUntilTheLastOneEnds(t *testing.T) {
	dir := t.TempDir()
	endFirst, endSecond := MarkViewing(dir), MarkViewing(dir)
	endFirst()
	if !Viewing(dir, false) {
		t.Error("the second viewing is not seen")
	}
	endSecond()
	if Viewing(dir, true) {
		t.Error("a viewing is seen after both have ended")
	}
}

func TestOnePreloaderAtATimeFillsAFolder(t *testing.T) {
	dir := t.TempDir()
	isBusy := func() bool {
		unlock, busy := LockFilling(dir)
		unlock()
		return busy
	}

	unlock, _ := LockFilling(dir)
	if !isBusy() {
		t.Error("a second preloader got the lock")
	}
	unlock()
	if isBusy() {
		t.Error("the lock was not given back")
	}
}
