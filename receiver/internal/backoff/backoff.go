// Package backoff spaces out retries, at random so that boxes that failed together do not return together.
package backoff

import (
	"errors"
	"math/rand/v2"
	"time"
)

const (
	first = 100 * time.Millisecond
	// Last bounds the pause, which doubles from first. As much again is added at random.
	Last = 5 * time.Second
	// Long is the pause once refusals have gone on for lasting, and the most that a server may ask for.
	Long    = time.Minute
	lasting = 30 * time.Second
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

// Backoff is a run of failures. The zero value is none.
type Backoff struct {
	// Failures counts requests that were under way together as one.
	Failures int
	RetryAt  time.Duration
	Cause    error // of the last failure

	refused      bool // every time since refusedSince
	refusedSince time.Duration
}

// Fail adds a failure. It reports whether that is the first of the run.
func (b *Backoff) Fail(now time.Duration, err error, random *rand.Rand) (isFirst bool) {
	if isFirst = b.Failures == 0; isFirst || now >= b.RetryAt {
		b.Failures++
	}
	told, ok := errors.AsType[*advice](err)
	if !ok {
		told = &advice{}
	}
	if !b.refused {
		b.refusedSince = now
	}
	pause := max(min(first<<min(b.Failures-1, 10), Last), told.atLeast)
	if b.refused = told.refusal; b.refused && now-b.refusedSince >= lasting {
		pause = Long
	}
	b.Cause, b.RetryAt = err, max(b.RetryAt, now+pause+time.Duration(random.Int64N(int64(pause))))
	return isFirst
}
