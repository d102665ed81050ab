// Package backoff spaces out retries, at random so that boxes that failed together do not return together.
package backoff

import (
	"errors"
	"math/rand/v2"
	"time"
)

const (
	// first and Last bound the pause, which doubles. As much again is added at random.
	first = 100 * time.Millisecond
	Last  = 5 * time.Second
	// Long follows a refusal that only an operator can cure.
	Long = time.Minute
)

// refusal is a failure that says how long to stay away.
type refusal struct {
	error
	pause time.Duration
}

// AtLeast marks a failure after which to stay away for at least that long.
func AtLeast(pause time.Duration, err error) error { return &refusal{err, pause} }

// Backoff is a run of failures. The zero value is none.
type Backoff struct {
	Failures int
	RetryAt  time.Duration
	Cause    error // of the last failure
}

// Fail adds a failure.
func (b *Backoff) Fail(now time.Duration, err error, random *rand.Rand) {
	pause := min(first<<min(b.Failures, 10), Last)
	if r, ok := errors.AsType[*refusal](err); ok {
		pause = max(pause, r.pause)
	}
	b.Failures, b.Cause = b.Failures+1, err
	b.RetryAt = max(b.RetryAt, now+pause+time.Duration(random.Int64N(int64(min(pause, Long)))))
}
