package replay

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture"
)

const (
	// never is an instant after the end of every capture. Times can still be added to it without overflow.
	never = time.Duration(1 << 62)

	// A receiver leaves a silent group and joins it again, in case the switch has forgotten it. A leave and a join
	// count as such a rejoin if the group had been silent for silentFor, and they lie within rejoinWithin.
	silentFor    = time.Second
	rejoinWithin = 500 * time.Millisecond

	// maxMemberships and maxGroups bound the memory that IGMP and unknown multicast take.
	maxMemberships = 1 << 18
	maxGroups      = 1 << 16
)

// membership is the time that one box spends in one group. A rejoin does not end it.
type membership struct {
	box, group netip.Addr
	// source, if valid, is the only sender that the box wants.
	source netip.Addr
	// joinedAt and leftAt are the times of the reports. If the capture ends first, leftAt is never.
	joinedAt, leftAt time.Duration
	// beforeCapture says that the box joined before the capture began, so joinedAt is only when the group is first seen.
	beforeCapture bool
	rejoins       int

	// leftInSilence says that the group was silent when the box left.
	leftInSilence bool
	// othersStayed says that the group had other members when the box left.
	// If it had none, nextMemberAt is when it has one again.
	othersStayed bool
	nextMemberAt time.Duration
}

func (m *membership) covers(at time.Duration) bool { return m.joinedAt <= at && at < m.leftAt }

// groupState is what is known of a group at the point that the capture has been read to.
type groupState struct {
	// firstHeard and lastHeard are the times of its datagrams, or zero if there has been none.
	firstHeard, lastHeard    time.Duration
	members                  int
	firstMember, lastToLeave *membership
}

// joinSeen reports whether the capture has the join of the group's first member.
func (g *groupState) joinSeen() bool { return g.firstMember != nil && !g.firstMember.beforeCapture }

func (g *groupState) join(at time.Duration) {
	g.members++
	if g.members == 1 && g.lastToLeave != nil {
		g.lastToLeave.nextMemberAt = at
	}
}

func (g *groupState) leave(m *membership, at time.Duration) {
	g.members--
	g.lastToLeave = m

	m.leftAt = at
	m.nextMemberAt = never
	m.othersStayed = g.members > 0
	m.leftInSilence = at-max(g.lastHeard, m.joinedAt) >= silentFor
}

type boxAndGroup struct{ box, group netip.Addr }

// snooper works out from IGMP which box was in which group when, as a snooping switch does.
type snooper struct {
	memberships []*membership // in the order of their first reports
	latest      map[boxAndGroup]*membership
	groups      map[netip.Addr]*groupState
	// answersEnd is the time by which hosts must have answered all the queries so far.
	answersEnd time.Duration
	// resolution is that of the capture's stamps, if they are coarse.
	resolution time.Duration
	// cut says that a snap length hid some records, and full that there were more than maxMemberships.
	cut, full bool
}

func newSnooper() *snooper {
	return &snooper{latest: map[boxAndGroup]*membership{}, groups: map[netip.Addr]*groupState{}}
}

// group gives the state of a group. Beyond maxGroups it gives an empty one, which is not kept.
func (s *snooper) group(addr netip.Addr) *groupState {
	g := s.groups[addr]
	if g == nil {
		g = new(groupState)
		if len(s.groups) < maxGroups {
			s.groups[addr] = g
		}
	}
	return g
}

func (s *snooper) handleDatagram(p *capture.Packet) {
	g := s.group(p.To.Addr())
	if g.firstHeard == 0 {
		g.firstHeard = p.At
	}
	g.lastHeard = p.At
}

func (s *snooper) handleQuery(p *capture.Packet) {
	s.answersEnd = max(s.answersEnd, p.At+p.MaxResponseTime)
}

func (s *snooper) handleReport(p *capture.Packet) {
	if p.Length > 0 {
		s.cut = true
	}

	for _, record := range p.Records {
		if !record.Group.IsMulticast() || record.Group.IsLinkLocalMulticast() {
			continue
		}
		key := boxAndGroup{box: p.From.Addr(), group: record.Group}
		if record.Change == capture.Leave {
			s.handleLeave(key, record, p.At)
		} else {
			s.handleJoin(key, record, p.At)
		}
	}
}

func (s *snooper) handleLeave(key boxAndGroup, record capture.Record, at time.Duration) {
	g := s.group(key.group)
	m := s.latest[key]

	if m == nil { // a leave with no join ends a membership that began before the capture
		m = s.add(key, at, record.Source, true)
		if m != nil {
			g.leave(m, at)
		}
		return
	}

	leavesItsSource := !record.Source.IsValid() || record.Source == m.source
	if m.leftAt == never && leavesItsSource {
		g.leave(m, at)
	}
}

// handleJoin takes a record that says that the box is a member, whether it is a join or the answer to a query.
func (s *snooper) handleJoin(key boxAndGroup, record capture.Record, at time.Duration) {
	g := s.group(key.group)
	m := s.latest[key]

	switch {
	case m == nil:
		isAnswer := record.Change == capture.Member || (record.Change == capture.Either && s.looksLikeAnswer(g, at))
		s.add(key, at, record.Source, isAnswer)
	case m.leftAt == never: // hosts repeat their reports
		if m.source != record.Source {
			m.source = netip.Addr{}
		}
	case m.leftInSilence && at-m.leftAt < rejoinWithin+2*s.resolution:
		m.leftAt = never
		m.rejoins++
		g.join(at)
	default:
		s.add(key, at, record.Source, false)
	}
}

// looksLikeAnswer tells an IGMPv2 answer from a join, though the message is the same. An answer follows
// a query, and is for a group that already flows though no member of it is known.
func (s *snooper) looksLikeAnswer(g *groupState, at time.Duration) bool {
	followsQuery := at <= s.answersEnd
	noMemberKnown := g.firstMember == nil
	flows := g.firstHeard != 0 && g.firstHeard < at
	return followsQuery && noMemberKnown && flows
}

// add begins a membership. It returns nil if there is no room for one.
func (s *snooper) add(key boxAndGroup, at time.Duration, source netip.Addr, beforeCapture bool) *membership {
	if len(s.memberships) == maxMemberships {
		s.full = true
		return nil
	}

	g := s.group(key.group)
	if beforeCapture && g.firstHeard != 0 {
		at = g.firstHeard
	}

	m := &membership{
		box:           key.box,
		group:         key.group,
		source:        source,
		joinedAt:      at,
		leftAt:        never,
		nextMemberAt:  never,
		beforeCapture: beforeCapture,
	}
	s.memberships = append(s.memberships, m)
	s.latest[key] = m
	g.firstMember = cmp.Or(g.firstMember, m)
	g.join(at)
	return m
}
