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
	// rejoinAfter is the silence after which a group that has flowed is joined again.
	rejoinAfter = 1500 * time.Millisecond
	// rejoinAfterJoin is the same for a group that has brought nothing since it was joined.
	rejoinAfterJoin = 5 * time.Second
	// A host reports only when its last socket has left. So all streams, in every process,
	// leave on the same whole seconds of the wall clock and stay away for rejoinGap.
	rejoinGap = 100 * time.Millisecond
	// The interval between rejoins doubles from firstRejoinWait up to lastRejoinWait.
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

// Membership is the state of one group's socket. Its instants count from time zero, when the viewing began.
type Membership struct {
	started time.Time     // what the wall clock showed at time zero
	tick    time.Duration // the time between the group's datagrams

	// A group that is wanted has no open socket during a rejoin, or after a failure.
	wanted bool
	open   bool
	err    error

	// joinedAt is when the group was joined. Rejoins do not change it.
	joinedAt time.Duration
	// quietSince is when the group was last heard, or joinedAt unless everHeard.
	quietSince time.Duration
	everHeard  bool

	// renewAt is when to leave or, with no socket, to join. It is cadence.Never while data flows.
	renewAt time.Duration
	// backoff is the present interval between rejoins. It is zero before the first of a silence.
	backoff time.Duration
}

// New makes the membership of a group that is not wanted yet. Started is what the wall clock showed at time zero.
func New(started time.Time, tick time.Duration) Membership {
	return Membership{started: started, tick: tick}
}

// Want is told whether the group is wanted from now on, and returns the step that follows from that.
func (m *Membership) Want(wanted bool) Step {
	if wanted == m.wanted {
		return Stay
	}

	m.wanted = wanted
	m.open = false
	if wanted {
		return Join
	}
	return Leave
}

// Joined is told how a [Join] that began at now went.
func (m *Membership) Joined(now time.Duration, err error) {
	m.joinedAt = now
	m.quietSince = now
	m.everHeard = false
	m.backoff = 0
	m.Rejoined(err)
}

// Rejoined is told how a [Rejoin] went.
func (m *Membership) Rejoined(err error) {
	m.open = err == nil
	m.err = err
	m.renewAt = cadence.Never
}

// Failed is told of a socket that broke, and treats it like one that is silent.
func (m *Membership) Failed(err error) {
	m.open = false
	m.err = err
}

// Hear is told that the group has brought something.
func (m *Membership) Hear(now time.Duration) {
	m.quietSince = now
	m.everHeard = true
	m.renewAt = cadence.Never
	m.backoff = 0
}

// Wanted reports whether the group is joined, or should be.
func (m *Membership) Wanted() bool { return m.wanted }

// Open reports whether the group has a socket.
func (m *Membership) Open() bool { return m.open }

// Err is why the last socket could not be opened, or broke.
func (m *Membership) Err() error { return m.err }

// JoinedAt is when the group was last joined, rejoins apart.
func (m *Membership) JoinedAt() time.Duration { return m.joinedAt }

// EverHeard reports whether it has brought anything since [Membership.JoinedAt].
func (m *Membership) EverHeard() bool { return m.everHeard }

// Quiet is how long it has brought nothing.
func (m *Membership) Quiet(now time.Duration) time.Duration { return now - m.quietSince }

// Silent reports whether it has been quiet for longer than limit and its tick allow.
func (m *Membership) Silent(now, limit time.Duration) bool {
	return m.Quiet(now) > limit+SilentTicks*m.tick
}

// Renew leaves and joins again while the group is silent, ever less often. It says when to call it next.
func (m *Membership) Renew(now time.Duration) (step Step, next time.Duration) {
	if m.renewAt == cadence.Never && m.needsRenewal(now) {
		m.backoff = min(max(2*m.backoff, firstRejoinWait), lastRejoinWait)
		m.renewAt = m.nextMultiple(now, m.backoff)
		return Stay, m.renewAt
	}
	if now < m.renewAt {
		return Stay, m.renewAt
	}

	if m.open {
		m.open = false
		m.renewAt = now + rejoinGap
		return LeaveBriefly, m.renewAt
	}
	m.renewAt = cadence.Never
	return Rejoin, m.renewAt
}

// needsRenewal reports whether the group has no socket, or has been silent for too long.
func (m *Membership) needsRenewal(now time.Duration) bool {
	if !m.open {
		return true
	}
	if m.everHeard {
		return m.Silent(now, rejoinAfter)
	}
	return m.Silent(now, rejoinAfterJoin)
}

// nextMultiple is the first time after t that is a whole multiple of interval on the wall clock.
func (m *Membership) nextMultiple(t, interval time.Duration) time.Duration {
	wall := m.started.Add(t)
	return t + wall.Truncate(interval).Add(interval).Sub(wall)
}
