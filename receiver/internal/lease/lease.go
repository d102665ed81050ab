// Package lease keeps the groups of an on-demand title on the air. It is told
// how long each joined group should be needed, and answers what to ask the head-end for.
package lease

import (
	"math/rand/v2"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/backoff"
)

const (
	// slack covers the time that a request takes.
	slack = 100 * time.Millisecond
	// overtime is asked for while a group is needed beyond its round, after loss.
	overtime = 3 * time.Second
	// renewLead is the most time before a lease's end at which it is renewed.
	renewLead = 5 * time.Second
)

// Table holds the leases taken from one head-end. Its instants count from when the viewing began.
type Table struct {
	// ends is when each lease runs out, by the group's place in the plan.
	ends    map[int]time.Duration
	backoff backoff.Backoff
	random  *rand.Rand
}

// New makes an empty table.
func New(random *rand.Rand) *Table { return &Table{ends: map[int]time.Duration{}, random: random} }

// NewServer forgets the leases and failures so far.
func (t *Table) NewServer() { *t = *New(t.random) }

// Need is told until when a group should be needed, and reports whether to ask for a lease now.
// It counts that lease as granted unless [Table.Failed] follows.
func (t *Table) Need(now time.Duration, group int, until time.Duration) (wire.Lease, bool) {
	if now < t.backoff.RetryAt {
		return wire.Lease{}, false
	}
	if until <= now {
		until = now + overtime
	}

	end := t.ends[group]
	length := min(until-now+slack, wire.MaxLease)
	covered := until <= end
	tooSoon := end-now >= min(renewLead, length/2)
	if covered || tooSoon {
		return wire.Lease{}, false
	}

	t.ends[group] = now + length
	return wire.Lease{Group: group, For: length}, true
}

// Forget has a group asked for again, because a head-end that restarted has forgotten it.
func (t *Table) Forget(group int) { delete(t.ends, group) }

// Granted is told that a request succeeded.
func (t *Table) Granted() { t.backoff = backoff.Backoff{} }

// Failed is told that a request failed. It reports whether that is the first failure in a row.
func (t *Table) Failed(now time.Duration, err error) (first bool) {
	first = t.backoff.Fail(now, err, t.random)
	// Nothing plays without a lease, so even a refusal is followed by no more than an ordinary pause.
	t.backoff.RetryAt = min(t.backoff.RetryAt, now+2*backoff.Last)
	clear(t.ends)
	return first
}

// Err is why the last request failed, if it did.
func (t *Table) Err() error { return t.backoff.Cause }
