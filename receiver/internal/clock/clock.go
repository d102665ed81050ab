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
type Clock interface {
	// Now is the time since the clock was made.
	Now() time.Duration
	// Started is what the wall clock showed at time zero.
	Started() time.Time
	// Random makes a source of chance. In a simulation it follows from the start and the salt.
	Random(salt uint64) *rand.Rand
	// Run keeps a loop going until ctx ends. It returns at once, and is called at most once.
	Run(ctx context.Context, loop Worker)
	// Go runs a job that may block, such as a request.
	Go(job func())
	// Await blocks until a time, a signal or the end of ctx, and may return
	// sooner. One goroutine at a time calls it.
	Await(ctx context.Context, until time.Duration, wake wakeup.Signal)
	// Wait returns when the loop, whose ctx has ended, and every job are over.
	Wait()
}

// Worker is work that is done in rounds.
type Worker struct {
	// Round does one round, and returns when the next is due.
	Round func() time.Duration
	// Wake asks for a round at once.
	Wake wakeup.Signal
	// End is called once, after the last round.
	End func()
}
