// Package clock gives a viewing its time, and decides on which goroutine its
// work runs. There are two clocks: the real one, and a simulation's.
package clock

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/pagodacast/pagodacast/internal/wakeup"
)

// Clock counts monotonic time from when it was made, so a wall clock that jumps does not matter.
// Every [time.Duration] that stands for an instant here counts from then, which is called time zero.
type Clock interface {
	// Now is the time since the clock was made.
	Now() time.Duration
	// Started is what the wall clock showed at time zero.
	Started() time.Time
	// Random makes a source of random numbers. In a simulation they depend only on the start and the salt.
	Random(salt uint64) *rand.Rand
	// Run keeps a worker going until ctx ends. It returns at once, and may be called at most once.
	Run(ctx context.Context, worker Worker)
	// Go runs a job that may block, such as a request.
	Go(job func())
	// Await blocks until an instant, a signal or the end of ctx, and may return
	// sooner. Only one goroutine at a time may call it.
	Await(ctx context.Context, until time.Duration, wake wakeup.Signal)
	// Wait returns when the worker and every job are over. The worker's ctx must have ended.
	Wait()
}

// Worker is work that is done in rounds, one at a time.
type Worker struct {
	// Round does one round, and returns the instant at which the next is due.
	Round func() time.Duration
	// Wake asks for a round at once.
	Wake wakeup.Signal
	// End is called once, after the last round.
	End func()
}
