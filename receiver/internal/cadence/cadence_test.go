package cadence

import (
	"cmp"
	"testing"
	"time"
)

// intervalAfterLateDrain is the interval that is reached in the end for a queue that fills in that time.
func intervalAfterLateDrain(fillsIn time.Duration) time.Duration {
	p := NewPacer()
	for now, round := fillsIn, 0; round < 100; round++ {
		p.Drained(now, Drains{Fill: min(float64(now-p.Last())/float64(fillsIn), 1)})
		now = p.Next(now, Never, 0)
	}
	return p.Interval()
}

func TestOneLateDrainDoesNotHurryTheRest(t *testing.T) {
	for _, fillsIn := range []time.Duration{4 * Slow, QueueTime} {
		if got := intervalAfterLateDrain(fillsIn); got != Slow {
			t.Errorf("for a queue that fills in %v the interval ended at %v, want %v", fillsIn, got, Slow)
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
		p := NewPacer()
		if p.Joined(c.tick); p.Next(now, c.wanted, Never) != now+c.after {
			t.Errorf("%s: after %v, want %v", name, p.Next(now, c.wanted, Never)-now, c.after)
		}
	}
}

func TestALongSleepLeavesASecondOfRoomInTheQueues(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct{ fillsIn, calm, sleep time.Duration }{
		"an ample queue":              {time.Minute, Never, Longest},
		"the one asked for":           {QueueTime, Never, Longest / 2},
		"what a stock kernel gives":   {200 * ms, Never, Slow},
		"a part would like a turn":    {time.Minute, 100 * ms, 100 * ms},
		"a socket that tells nothing": {0, Never, Slow},
	} {
		p, now := NewPacer(), Slow
		for range 10 {
			var fill float64
			if c.fillsIn > 0 {
				fill = float64(now-p.Last()) / float64(c.fillsIn)
			}
			p.Drained(now, Drains{Fill: fill})
			now = p.Next(now, Never, c.calm)
		}
		if sleep := now - p.Last(); sleep.Round(ms) != c.sleep {
			t.Errorf("%s: %v", name, sleep)
		}
	}
}

func TestTheIntervalFollowsTheFillOfANewSocket(t *testing.T) {
	const interval = 4800 * time.Microsecond
	for name, c := range map[string]struct {
		elapsed time.Duration
		fill    float64
		change  int
	}{
		"nearly full":                    {interval, 0.9, -1},
		"neither full nor empty":         {interval, (lowFill + highFill) / 2, 0},
		"nearly empty":                   {interval, 0.01, +1},
		"empty because it came too soon": {interval / 10, 0.01, 0},
	} {
		p := NewPacer()
		p.Joined(interval / firstBatch)
		p.Drained(c.elapsed, Drains{Fill: c.fill})
		if cmp.Compare(p.Interval(), interval) != c.change {
			t.Errorf("%s: the interval went from %v to %v", name, interval, p.Interval())
		}
	}
}

func TestARoundThatLeftDatagramsIsFollowedAtOnce(t *testing.T) {
	p := NewPacer()
	p.Drained(Slow, Drains{Fill: 0.1, CutShort: true})
	if next := p.Next(Slow, Never, Never); next != Slow+Fast {
		t.Errorf("the next round is at %v, want %v", next, Slow+Fast)
	}
}

func TestASlowBoxSleepsLessSoThatItsRoundsStayShort(t *testing.T) {
	const busy = 10 // it works for a tenth of the time
	p, now := NewPacer(), Slow
	for range 30 {
		slept := now - p.Last()
		if took := slept / busy; took > 2*batchWork {
			t.Fatalf("after a sleep of %v the drains took %v", slept, took)
		}
		p.Drained(now, Drains{Fill: slept.Minutes(), Took: slept / busy})
		now = p.Next(now, Never, Never)
	}
}
