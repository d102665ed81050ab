package clock

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/internal/wakeup"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
)

// system is the clock of a box. The worker and each job have a goroutine.
type system struct {
	start time.Time
	// alarm is used again by every Await, so that waiting allocates nothing.
	alarm      *time.Timer
	goroutines sync.WaitGroup
}

// Real starts a clock that follows package time.
func Real() Clock {
	c := &system{start: time.Now(), alarm: time.NewTimer(cadence.Never)}
	c.alarm.Stop()
	return c
}

func (c *system) Now() time.Duration { return time.Since(c.start) }

func (c *system) Started() time.Time { return c.start }

func (c *system) Random(uint64) *rand.Rand {
	return rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64()))
}

func (c *system) Run(ctx context.Context, worker Worker) {
	c.goroutines.Go(func() {
		timer := time.NewTimer(0)
		defer timer.Stop()

		for {
			select {
			case <-timer.C:
			case <-worker.Wake:
			case <-ctx.Done():
				worker.End()
				return
			}

			next := worker.Round()
			timer.Reset(next - c.Now())
		}
	})
}

func (c *system) Go(job func()) { c.goroutines.Go(job) }

func (c *system) Await(ctx context.Context, until time.Duration, wake wakeup.Signal) {
	var alarm <-chan time.Time
	if until != cadence.Never {
		c.alarm.Reset(until - c.Now())
		alarm = c.alarm.C
	}

	select {
	case <-alarm:
	case <-wake:
	case <-ctx.Done():
	}
}

func (c *system) Wait() { c.goroutines.Wait() }
