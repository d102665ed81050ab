package receiver

import (
	"net/netip"
	"time"
)

// A switch forgets a membership when no querier renews it, and so does a link
// that goes down. Leaving and joining again sends a fresh report without privileges.
const (
	// rejoinAfter is the silence that calls for it, and rejoinAfterJoin the same for a join that never flowed.
	rejoinAfter     = 1500 * time.Millisecond
	rejoinAfterJoin = 5 * time.Second
	// A host reports only when its last socket has left. So all streams, in every
	// process, leave on the same round seconds and stay away for rejoinGap.
	rejoinGap       = 100 * time.Millisecond
	firstRejoinWait = time.Second
	lastRejoinWait  = 8 * time.Second
	// silentTicks of a slow group must pass before it counts as silent.
	silentTicks = 8
)

// membership keeps one group joined.
type membership struct {
	target  Group
	deliver func([]byte, netip.Addr)
	socket  Socket
	joinErr error

	joinedAt   time.Duration // of the first join, not of rejoins
	quietSince time.Duration
	everHeard  bool
	// renewAt is when to leave or, with no socket, to join. It is never while data flows.
	renewAt time.Duration
	backoff time.Duration
}

// start joins the group.
func (m *membership) start(s *Stream, now time.Duration) {
	m.joinedAt, m.quietSince, m.everHeard, m.backoff = now, now, false, 0
	m.open(s)
}

func (m *membership) open(s *Stream) {
	m.renewAt = never
	if m.socket, m.joinErr = s.config.Network.Join(m.target); m.joinErr != nil {
		m.socket = nil
		s.config.Logger.Debug("cannot join", "group", m.target.Addr, "error", m.joinErr)
	}
}

func (m *membership) close(s *Stream) {
	if m.socket == nil {
		return
	}
	if err := m.socket.Close(); err != nil {
		s.config.Logger.Debug("cannot leave", "group", m.target.Addr, "error", err)
	}
	m.socket = nil
}

// drain treats a socket that fails like one that is silent.
func (m *membership) drain(s *Stream) Backlog {
	backlog, err := m.socket.Drain(m.deliver)
	if err != nil {
		m.joinErr = err
		m.close(s)
	}
	return backlog
}

func (m *membership) hear(now time.Duration) {
	m.quietSince, m.everHeard, m.renewAt, m.backoff = now, true, never, 0
}

// silent reports whether a group with that tick has been quiet for longer than limit allows.
func (m *membership) silent(now, limit, tick time.Duration) bool {
	return now-m.quietSince > limit+silentTicks*tick
}

// renew leaves and joins again while the group is silent, ever less often. It reports a new join.
func (m *membership) renew(s *Stream, now, tick time.Duration) (rejoined bool) {
	patience := rejoinAfterJoin
	if m.everHeard {
		patience = rejoinAfter
	}
	switch {
	case m.renewAt == never && (m.socket == nil || m.silent(now, patience, tick)):
		m.backoff = min(max(2*m.backoff, firstRejoinWait), lastRejoinWait)
		m.renewAt = s.clock.nextRound(now, m.backoff)
	case now < m.renewAt:
	case m.socket != nil:
		m.close(s)
		m.renewAt = now + rejoinGap
	default:
		m.open(s)
		rejoined = m.socket != nil
	}
	s.pollBy(m.renewAt)
	return rejoined
}
