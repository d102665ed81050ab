package clock

import (
	"context"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/internal/wakeup"
)

type world struct{ now time.Time }

func (w *world) Now() time.Time        { return w.now }
func (w *world) Sleep(d time.Duration) { w.now = w.now.Add(d) }

func TestBothClocksRunAWorkerAlike(t *testing.T) {
	const ms = time.Millisecond
	for name, start := range map[string]func() Clock{"real": Real, "simulated": func() Clock { return Simulated(&world{}) }} {
		synctest.Test(t, func(t *testing.T) {
			var mu sync.Mutex
			var rounds []time.Duration
			var jobs, ends int
			c, hurry := start(), wakeup.New()
			ctx, cancel := context.WithCancel(t.Context())
			c.Run(ctx, Worker{Wake: hurry, End: func() { ends++ }, Round: func() time.Duration {
				rounds = append(rounds, c.Now())
				c.Go(func() { mu.Lock(); jobs++; mu.Unlock() })
				return c.Now() + 40*ms
			}})
			for _, until := range []time.Duration{50 * ms, 100 * ms} {
				if until > 50*ms {
					hurry.Raise()
				}
				for c.Now() < until {
					c.Await(ctx, until, nil)
				}
			}
			cancel()
			c.Wait()
			if c.Wait(); !slices.Equal(rounds, []time.Duration{0, 40 * ms, 50 * ms, 90 * ms}) || jobs != 4 || ends != 1 {
				t.Errorf("%s: rounds at %v, %d jobs, %d ends", name, rounds, jobs, ends)
			}
		})
	}
}

func TestOnlyASimulationsChanceRepeats(t *testing.T) {
	if Simulated(&world{}).Random(1).Uint64() != Simulated(&world{}).Random(1).Uint64() || Real().Random(1).Uint64() == Real().Random(1).Uint64() {
		t.Error("a simulation cannot be repeated, or real boxes act in step")
	}
}
