package repair

import (
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/backoff"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
)

const (
	// MaxFetches bounds the connections.
	MaxFetches = 4
	// leastWait is the least that [Planner.Wait] gives, to allow for a server whose speed is not known yet.
	leastWait = 250 * time.Millisecond
	// downAfter is how long requests must fail to show that the server is down, and not just the link choked for a moment.
	downAfter = 5 * time.Second
	// stuckAfter is how long requests may go on with none ending before they count as crowded out.
	stuckAfter = 1500 * time.Millisecond
)

// Take gives out a request that may start now. [Planner.Ended] must follow it.
// After a failure it gives one at a time.
func (p *Planner) Take(now time.Duration) (Range, bool) {
	limit := MaxFetches
	if !p.Works() {
		limit = 1
	}
	if len(p.queue) == 0 || now < p.backoff.RetryAt || p.fetching >= limit {
		return Range{}, false
	}

	if p.paced && p.fetching > 0 && now < p.nextTurn {
		return Range{}, false
	}

	wanted := p.queue[0]
	p.queue = slices.Delete(p.queue, 0, 1)
	if p.fetching == 0 {
		p.busySince = now
	}
	p.fetching++

	// Requests that start together on a narrow link all end late. These start one and a half times as fast as they play.
	plays := p.buffer.Due(wanted.End) - p.buffer.Due(wanted.First)
	p.nextTurn = now + plays*2/3
	return wanted, true
}

// Patience is how long a request may take and still leave time for another. A request for the reserve may be slow while a probe fills the link.
func (p *Planner) Patience(wanted Range, o Outlook) time.Duration {
	return (p.buffer.Due(wanted.First) - o.Position) * 2 / 3
}

// Ended is told that a request is over, whatever came of it.
func (p *Planner) Ended(began, now time.Duration) {
	p.fetching--
	p.busySince = now
	p.slowest = max(now-began, p.slowest-p.slowest/8)
}

// Wait is the most that the first packets after a seek should take. A request may have to wait for one
// that is under way, and then for a sample to be compared.
func (p *Planner) Wait() time.Duration { return leastWait + 3*p.slowest }

// Failed is told that a request to the present server failed. It reports whether that is the first failure in a row.
func (p *Planner) Failed(now time.Duration, err error) (first bool) {
	if p.Works() {
		p.failingSince = now
	}
	p.Replan()
	return p.backoff.Fail(now, err, p.random)
}

// Succeeded is told that a request to the present server brought its packets, and whether the buffer had room for them.
func (p *Planner) Succeeded(now time.Duration, fitted bool) {
	p.succeededAt = now

	// A pause that has not run out was set by a request that ran beside this one and was turned away. It stands.
	if now >= p.backoff.RetryAt {
		p.backoff = backoff.Backoff{}
	}

	// What did not fit is asked for again once there may be room.
	if !fitted {
		p.Replan()
		p.backoff.RetryAt = max(p.backoff.RetryAt, now+cadence.Slow)
	}
}

// Works reports whether no request has failed since one last succeeded.
func (p *Planner) Works() bool { return p.backoff.Failures == 0 }

// GetsThrough reports whether requests succeed, and end in good time.
func (p *Planner) GetsThrough(now time.Duration) bool {
	return p.Works() && (p.fetching == 0 || now-p.busySince < stuckAfter)
}

// Down reports whether requests have failed for so long that the viewing should not count on repair.
func (p *Planner) Down(now time.Duration) bool { return !p.Works() && now-p.failingSince >= downAfter }

// Err is why the last request failed, if it did.
func (p *Planner) Err() error { return p.backoff.Cause }

// SucceededAt is when a request last brought something.
func (p *Planner) SucceededAt() time.Duration { return p.succeededAt }
