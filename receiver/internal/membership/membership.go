// Package membership decides when a silent group is left and joined again.
//
// A switch forgets a membership when no querier renews it, and so does a link
// that goes down. Leaving and joining again sends a fresh report without privileges.
package membership

import (
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
)

const (
	// rejoinAfter is the silence that calls for it, and rejoinAfterJoin the same for a join that never flowed.
	rejoinAfter     = 1500 * time.Millisecond
	rejoinAfterJoin = 5 * time.Second
	// A host reports only when its last socket has left. So all streams, in every
	// process, leave on the same round seconds and stay away for rejoinGap.
	rejoinGap       = 100 * time.Millisecond
	firstRejoinWait = time.Second
	lastRejoinWait  = 8 * time.Second
	// SilentTicks of a slow group must pass before it counts as silent.
	SilentTicks = 8
)

// Step is what is to be done with a group's socket.
type Step int

// The steps. Whoever opens a socket tells [Membership.Joined] or [Membership.Rejoined] how it went.
const (
	Stay         Step = iota
	Join              // open it: the group is wanted
	Leave             // close it: the group is not wanted any more
	LeaveBriefly      // close it for a moment
	Rejoin            // open it again
)

// Membership is the state of one group's socket.
type Membership struct {
	started time.Time     // the wall clock at time zero
	tick    time.Duration // the group's

	wanted, open bool
	err          error
	joinedAt     time.Duration // of the first join, not of rejoins
	quietSince   time.Duration
	everHeard    bool
	// renewAt is when to leave or, with no socket, to join. It is never while data flows.
	renewAt time.Duration
	backoff time.Duration
}

// New is a group that is not wanted yet. Started is what the wall clock showed at time zero.
func New(started time.Time, tick time.Duration) Membership {
	return Membership{started: started, tick: tick}
}

// Want says whether the group is wanted from now on.
func (m *Membership) Want(wanted bool) Step {
	if wanted == m.wanted {
		return Stay
	}
	if m.wanted, m.open = wanted, false; wanted {
		return Join
	}
	return Leave
}

// Joined is told how a [Join] that began at now went.
func (m *Membership) Joined(now time.Duration, err error) {
	m.joinedAt, m.quietSince, m.everHeard, m.backoff = now, now, false, 0
	m.Rejoined(err)
}

// Rejoined is told how a [Rejoin] went.
func (m *Membership) Rejoined(err error) { m.open, m.err, m.renewAt = err == nil, err, cadence.Never }

// Failed is told of a socket that broke, and treats it like one that is silent.
func (m *Membership) Failed(err error) { m.open, m.err = false, err }

// Hear is told that the group has brought something.
func (m *Membership) Hear(now time.Duration) {
	m.quietSince, m.everHeard, m.renewAt, m.backoff = now, true, cadence.Never, 0
}

// Wanted reports whether the group is joined, or should be.
func (m *Membership) Wanted() bool { return m.wanted }

// Open reports whether the group has a socket.
func (m *Membership) Open() bool { return m.open }

// Err is why the last socket could not be opened, or broke.
func (m *Membership) Err() error { return m.err }

// JoinedAt is when the group was last joined, rejoins apart.
func (m *Membership) JoinedAt() time.Duration { return m.joinedAt }

// EverHeard reports whether it has brought anything since then.
func (m *Membership) EverHeard() bool { return m.everHeard }

// Quiet is how long it has brought nothing.
func (m *Membership) Quiet(now time.Duration) time.Duration { return now - m.quietSince }

// Silent reports whether it has been quiet for longer than limit and its tick allow.
func (m *Membership) Silent(now, limit time.Duration) bool {
	return m.Quiet(now) > limit+SilentTicks*m.tick
}

// Renew leaves and joins again while the group is silent, ever less often. It says when to call it next.
func (m *Membership) Renew(now time.Duration) (step Step, next time.Duration) {
	patience := rejoinAfterJoin
	if m.everHeard {
		patience = rejoinAfter
	}
	switch {
	case m.renewAt == cadence.Never && (!m.open || m.Silent(now, patience)):
		m.backoff = min(max(2*m.backoff, firstRejoinWait), lastRejoinWait)
		m.renewAt = m.nextRound(now, m.backoff)
	case now < m.renewAt:
	case m.open:
		step, m.open, m.renewAt = LeaveBriefly, false, now+rejoinGap
	default:
		step, m.renewAt = Rejoin, cadence.Never
	}
	return step, m.renewAt
}

// nextRound is the first time after t that is a whole multiple of interval on the wall clock.
func (m *Membership) nextRound(t, interval time.Duration) time.Duration {
	wall := m.started.Add(t)
	return t + wall.Truncate(interval).Add(interval).Sub(wall)
}
