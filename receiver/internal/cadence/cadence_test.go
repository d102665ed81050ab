package cadence

import (
	"testing"
	"time"
)

// intervalAfterLateDrain is where the interval settles for a queue that fills in that time.
func intervalAfterLateDrain(fillsIn time.Duration) time.Duration {
	var p Pacer
	p.Restart(time.Second)
	for now, round := fillsIn, 0; round < 100; round++ {
		p.Drained(now, min(float64(now-p.Last())/float64(fillsIn), 1))
		now = p.Next(now, Never)
	}
	return p.Interval()
}

func TestOneLateDrainDoesNotHurryTheRest(t *testing.T) {
	for _, fillsIn := range []time.Duration{4 * Slow, QueueTime} {
		if got := intervalAfterLateDrain(fillsIn); got != Slow {
			t.Errorf("for a queue that fills in %v the interval settled at %v, want %v", fillsIn, got, Slow)
		}
	}
}

func TestSmallQueuesAreDrainedBeforeHalfFull(t *testing.T) {
	for fillsIn := time.Millisecond; fillsIn < QueueTime; fillsIn += time.Millisecond {
		if got := intervalAfterLateDrain(fillsIn); got > fillsIn/2 {
			t.Errorf("a queue that fills in %v is drained every %v", fillsIn, got)
		}
	}
}

func TestTheNextRound(t *testing.T) {
	const now = time.Second
	for name, c := range map[string]struct{ tick, wanted, after time.Duration }{
		"nothing is urgent":           {time.Second, Never, Slow},
		"a part wants its turn":       {time.Second, now + 7*time.Millisecond, 7 * time.Millisecond},
		"a time in the past":          {time.Second, 0, Fast},
		"a quick group":               {100 * time.Microsecond, Never, 4800 * time.Microsecond},
		"a group at a gigabit's rate": {time.Microsecond, 0, shortest},
	} {
		var p Pacer
		if p.Restart(c.tick); p.Next(now, c.wanted) != now+c.after {
			t.Errorf("%s: after %v, want %v", name, p.Next(now, c.wanted)-now, c.after)
		}
	}
}
