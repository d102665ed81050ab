package replay

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture"
)

const (
	never = time.Duration(1 << 62)
	// A leave is the first half of a rejoin if the group was silent for silentFor, and is joined within rejoinWithin.
	silentFor    = time.Second
	rejoinWithin = 500 * time.Millisecond
	// maxStays and maxGroups bound the memory that IGMP and unknown multicast take.
	maxStays  = 1 << 18
	maxGroups = 1 << 16
)

// stay is one box's membership of one group, across its rejoins.
type stay struct {
	box, group netip.Addr
	// source, if valid, is the only sender that the box wants.
	source netip.Addr
	// from and to are the times of the reports. To is never if the capture ends first.
	from, to time.Duration
	// inherited says that the box joined before the capture began.
	inherited bool
	rejoins   int
	// leftSilence says that the group was silent when the box left.
	leftSilence bool
	// kept says that the group had other members when the box left. Otherwise next is when it has one again.
	kept bool
	next time.Duration
}

func (s *stay) covers(at time.Duration) bool { return s.from <= at && at < s.to }

// audience is what is known of a group.
type audience struct {
	firstHeard, lastHeard time.Duration
	members               int
	lastToLeave           *stay
}

// roll follows IGMP.
type roll struct {
	stays  []*stay // in the order of joining
	latest map[[2]netip.Addr]*stay
	groups map[netip.Addr]*audience
	// answersEnd is when the queries so far have been answered.
	answersEnd time.Duration
	// cut says that a snap length hid some records, and full that there were too many.
	cut, full bool
}

func newRoll() *roll {
	return &roll{latest: map[[2]netip.Addr]*stay{}, groups: map[netip.Addr]*audience{}}
}

func (r *roll) audience(group netip.Addr) *audience {
	a := r.groups[group]
	if a == nil {
		if a = new(audience); len(r.groups) < maxGroups {
			r.groups[group] = a
		}
	}
	return a
}

// hear is told of a datagram.
func (r *roll) hear(p *capture.Packet) {
	a := r.audience(p.To.Addr())
	a.firstHeard, a.lastHeard = cmp.Or(a.firstHeard, p.At), p.At
}

func (r *roll) query(p *capture.Packet) {
	r.answersEnd = max(r.answersEnd, p.At+p.Patience)
}

func (r *roll) report(p *capture.Packet) {
	r.cut = r.cut || p.Length > 0
	for _, record := range p.Records {
		if !record.Group.IsMulticast() || record.Group.IsLinkLocalMulticast() {
			continue
		}
		key := [2]netip.Addr{p.From.Addr(), record.Group}
		s, a := r.latest[key], r.audience(record.Group)
		switch member := s != nil && s.to == never; {
		case record.Change == capture.Leave && s == nil:
			if s = r.add(key, p.At, record.Source, true); s != nil {
				a.leave(s, p.At)
			}
		case record.Change == capture.Leave:
			if member && (!record.Source.IsValid() || record.Source == s.source) {
				a.leave(s, p.At)
			}
		case member: // hosts repeat their reports
			if s.source != record.Source {
				s.source = netip.Addr{}
			}
		case s != nil && s.leftSilence && p.At-s.to < rejoinWithin:
			s.to, s.rejoins = never, s.rejoins+1
			a.enter(p.At)
		default:
			// In IGMPv2 an answer differs from a join only in following a query, for a group that flows with no member known.
			answers := p.At <= r.answersEnd && a.members == 0 && a.lastToLeave == nil && a.firstHeard != 0 && a.firstHeard < p.At
			r.add(key, p.At, record.Source, s == nil && (record.Change == capture.Member || record.Change == capture.Either && answers))
		}
	}
}

func (r *roll) add(key [2]netip.Addr, at time.Duration, source netip.Addr, inherited bool) *stay {
	if r.full = len(r.stays) == maxStays; r.full {
		return nil
	}
	s := &stay{box: key[0], group: key[1], source: source, from: at, to: never, next: never, inherited: inherited}
	r.stays, r.latest[key] = append(r.stays, s), s
	r.audience(s.group).enter(at)
	return s
}

func (a *audience) enter(at time.Duration) {
	if a.members++; a.members == 1 && a.lastToLeave != nil {
		a.lastToLeave.next = at
	}
}

func (a *audience) leave(s *stay, at time.Duration) {
	a.members, a.lastToLeave = a.members-1, s
	s.to, s.next, s.kept, s.leftSilence = at, never, a.members > 0, at-max(a.lastHeard, s.from) >= silentFor
}
