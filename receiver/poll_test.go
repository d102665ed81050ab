package receiver

import (
	"testing"
	"time"
)

// intervalAfterLateDrain is where the interval settles for a queue that fills in that time.
func intervalAfterLateDrain(fillsIn time.Duration) time.Duration {
	interval := nextInterval(slowPoll, fillsIn, 1)
	for range 100 {
		interval = nextInterval(interval, interval, min(float64(interval)/float64(fillsIn), 1))
	}
	return interval
}

func TestOneLateDrainDoesNotHurryTheRest(t *testing.T) {
	if got := intervalAfterLateDrain(queueTime); got != slowPoll {
		t.Errorf("the interval settled at %v, want %v", got, slowPoll)
	}
}

func TestSmallQueuesAreDrainedBeforeHalfFull(t *testing.T) {
	for fillsIn := time.Millisecond; fillsIn < queueTime; fillsIn += time.Millisecond {
		if got := intervalAfterLateDrain(fillsIn); got > fillsIn/2 {
			t.Errorf("a queue that fills in %v is drained every %v", fillsIn, got)
		}
	}
}
