package wakeup_test

import (
	"testing"

	"github.com/pagodacast/pagodacast/internal/wakeup"
)

func wakes(s wakeup.Signal) bool {
	select {
	case <-s:
		return true
	default:
		return false
	}
}

func TestRaisingsWaitForTheReceiverAndCountAsOne(t *testing.T) {
	s := wakeup.New()
	if wakes(s) {
		t.Error("a new signal is raised")
	}

	s.Raise()
	s.Raise()
	if !wakes(s) {
		t.Error("a raising before the receive was lost")
	}
	if wakes(s) {
		t.Error("two raisings woke the receiver twice")
	}
}

func TestANilSignalWakesNobody(t *testing.T) {
	var s wakeup.Signal
	s.Raise()
	if wakes(s) {
		t.Error("a nil signal woke the receiver")
	}
}
