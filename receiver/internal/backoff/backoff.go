// Package backoff spaces out retries, at random so that boxes that failed together do not return together.
package backoff

import (
	"errors"
	"math/rand/v2"
	"time"
)

const (
	// firstPause follows the first failure, and each further failure doubles it.
	firstPause = 100 * time.Millisecond
	// Last is where the doubling stops. Up to as much again is added to every pause at random.
	Last = 5 * time.Second
	// Long is the pause once refusals have gone on for lastingRefusal, and the most that a server may ask for.
	Long           = time.Minute
	lastingRefusal = 30 * time.Second
	// maxDoublings is enough to reach Last, and keeps the shift from overflowing.
	maxDoublings = 10
)

// advice is a failure that says more about when to try again.
type advice struct {
	error
	atLeast time.Duration
	refusal bool
}

// AtLeast marks a failure after which to stay away for that long, up to [Long].
func AtLeast(pause time.Duration, err error) error {
	return &advice{error: err, atLeast: min(pause, Long)}
}

// Refusal marks a failure that only an operator can cure, if it lasts. One alone may be a passing fault.
func Refusal(err error) error { return &advice{error: err, refusal: true} }

// Backoff is a run of failures, and the zero value has none. Its instants count from when the viewing began.
type Backoff struct {
	// Failures counts requests that were under way together as one.
	Failures int
	// RetryAt is the earliest that the next request may start.
	RetryAt time.Duration
	// Cause is the last failure.
	Cause error

	// refused says that every failure since refusedSince has been a refusal.
	refused      bool
	refusedSince time.Duration
}

// Fail adds a failure. It reports whether that is the first of the run.
func (b *Backoff) Fail(now time.Duration, err error, random *rand.Rand) (isFirst bool) {
	// A request that fails before RetryAt was under way together with the one that set it.
	isFirst = b.Failures == 0
	if isFirst || now >= b.RetryAt {
		b.Failures++
	}
	b.Cause = err

	advised, ok := errors.AsType[*advice](err)
	if !ok {
		advised = &advice{}
	}
	if !b.refused {
		b.refusedSince = now
	}
	b.refused = advised.refusal

	pause := min(firstPause<<min(b.Failures-1, maxDoublings), Last)
	pause = max(pause, advised.atLeast)
	if b.refused && now-b.refusedSince >= lastingRefusal {
		pause = Long
	}
	jitter := time.Duration(random.Int64N(int64(pause)))
	b.RetryAt = max(b.RetryAt, now+pause+jitter)
	return isFirst
}
