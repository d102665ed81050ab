package replay

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// together is how far apart the reports of one step of a box may lie.
	together = 100 * time.Millisecond
	// sameReport is how far apart lie the IGMPv2 reports for groups that were joined at once.
	sameReport = 2 * time.Millisecond
	// lookWithin is how long before tuning in a box may have begun to look for the title.
	lookWithin = 5 * time.Second
	// nearStays bounds how many of a box's stays are searched on either side of a join.
	nearStays = 1024
)

// survey is the first pass over a capture: which titles were announced, and who joined what.
type survey struct {
	*catalogue
	roll  *roll
	facts capture.Facts
	// datagrams counts ours, of which snapped lack some of their body. Headless ones lack some of the header too.
	datagrams, snapped, headless int64
	// sharing says that a box left a data group in which another stayed.
	sharing bool
}

func (s *survey) read(ctx context.Context, packets *capture.Reader) {
	for p := packets.Next(); p != nil && ctx.Err() == nil; p = packets.Next() {
		switch p.Kind {
		case capture.Query:
			s.roll.query(p)
		case capture.Report:
			s.roll.report(p)
		case capture.Datagram:
			s.take(p)
		}
	}
	s.facts = packets.Facts()
}

func (s *survey) take(p *capture.Packet) {
	h, ok := headerOf(p)
	if !ok {
		if len(p.Payload) < min(p.Length, wire.ChecksumOffset) {
			s.headless++
		}
		return
	}
	if s.datagrams++; len(p.Payload) < p.Length {
		s.snapped++
	}
	if s.roll.hear(p); h.Flags&wire.FlagAnnouncement != 0 {
		s.hear(p, h)
	}
}

// visit is a viewing as IGMP shows it.
type visit struct {
	box   netip.Addr
	title *edition
	// legs are its stays in data groups, in the order of joining.
	legs []leg
	// watch is its stay in the group that shows the title to be on the air, if it has one.
	watch *stay
	// lookedAt is when the box began to look for the title, or else tunedAt. It was gone at leftAt, which may be never.
	lookedAt, tunedAt, leftAt time.Duration
	// dataUntil is when it left the last data group.
	dataUntil time.Duration
	// again says that it began where the box had just been viewing the same title.
	again bool
}

// leg is a stay with its part of the plan.
type leg struct {
	*stay
	plan    wire.Group
	content uint32
}

func (v *visit) inherited() bool {
	return slices.ContainsFunc(v.legs, func(l leg) bool { return l.inherited })
}

// cold reports whether the box needed the broadcast for the title's first bytes.
func (v *visit) cold() bool {
	return slices.ContainsFunc(v.legs, func(l leg) bool { return l.plan.First == 0 })
}

// visits finds every viewing, in the order in which they begin.
func (s *survey) visits() (all []*visit) {
	byBox := map[netip.Addr][]*stay{}
	for _, stay := range s.roll.stays {
		byBox[stay.box] = append(byBox[stay.box], stay)
		s.sharing = s.sharing || stay.kept && len(s.carriers[stay.group]) > 0
	}
	for _, stays := range byBox {
		all = append(all, s.visitsOf(stays)...)
	}
	slices.SortFunc(all, func(a, b *visit) int {
		return cmp.Or(cmp.Compare(a.tunedAt, b.tunedAt), a.box.Compare(b.box), cmp.Compare(a.title.Name, b.title.Name))
	})
	return all
}

// visitsOf divides one box's stays among viewings.
func (s *survey) visitsOf(stays []*stay) (all []*visit) {
	var open []*visit
	for i, joined := range stays {
		editions := s.carriers[joined.group]
		if len(editions) == 0 {
			continue
		}
		open = slices.DeleteFunc(open, func(v *visit) bool { return joined.from >= v.leftAt && !v.mayGoOn(joined) })
		near := stays[max(i-nearStays, 0):min(i+nearStays, len(stays))]
		v, e := goesOn(open, joined, editions)
		if v == nil {
			e = s.likeliest(editions, joined, near)
			v = s.begin(e, joined, near)
			open = slices.DeleteFunc(open, func(old *visit) bool { return old.yieldTo(v) })
			open, all = append(open[max(len(open)-maxLive, 0):], v), append(all, v)
		}
		v.legs, v.dataUntil = append(v.legs, leg{joined, e.group(joined.group), e.Content}), max(v.dataUntil, joined.to)
		v.leftAt = max(v.leftAt, v.dataUntil)
	}
	return all
}

// mayGoOn allows for a box that is in no group at all between two of the plan's, because it watches no announcement.
func (v *visit) mayGoOn(joined *stay) bool {
	return joined.inherited || v.watch == nil && joined.from-v.tunedAt < v.title.Deadlines.Duration()+v.title.Reception.MaxWait()
}

// goesOn finds the viewing to which a join belongs. To join the group with the first bytes after the others is to begin again.
func goesOn(open []*visit, joined *stay, editions []*edition) (*visit, *edition) {
	for _, v := range slices.Backward(open) {
		e := v.title
		if !slices.Contains(editions, e) { // the head-end may have come back with another plan for the same file
			i := slices.IndexFunc(editions, func(e *edition) bool { return e.SHA256 == v.title.SHA256 && e.Name == v.title.Name })
			if i < 0 {
				continue
			}
			if joined.from <= v.dataUntil+together {
				return v, editions[i]
			}
			e = editions[i]
		}
		recent := v.legs[max(len(v.legs)-nearStays, 0):]
		been := slices.ContainsFunc(recent, func(l leg) bool { return l.group == joined.group })
		first := e.group(joined.group).First == 0
		if joined.inherited || !been && (!first || joined.from < v.dataUntil && !v.inherited()) || been && !first && joined.from < v.dataUntil {
			return v, e
		}
	}
	return nil, nil
}

// yieldTo ends the viewing if a new one of the same box takes its place, and reports whether it does.
func (v *visit) yieldTo(next *visit) bool {
	same := v.title.SHA256 == next.title.SHA256 && v.title.Name == next.title.Name
	if !same && v.dataUntil > next.tunedAt {
		return false
	}
	if next.again = same && v.leftAt > next.tunedAt; next.again { // a group that the box stays in serves both
		for _, l := range v.legs {
			if l.to > next.tunedAt+together {
				kept := *l.stay
				kept.from, kept.inherited = next.tunedAt, false
				next.legs, next.dataUntil = append(next.legs, leg{&kept, l.plan, l.content}), max(next.dataUntil, l.to)
			}
		}
	}
	if v.leftAt = min(v.leftAt, next.tunedAt); next.lookedAt < v.tunedAt {
		next.lookedAt = next.tunedAt
	}
	return true
}

// likeliest picks among the editions that share a group: by the title's own groups that the
// box is in, then by which was on the air, and then by how many of its data groups the box joins.
func (s *survey) likeliest(editions []*edition, joined *stay, near []*stay) *edition {
	if len(editions) == 1 {
		return editions[0]
	}
	own, data := map[netip.Addr]int{}, map[*edition]int{}
	for _, other := range near {
		if other.from <= joined.from+together && other.to > joined.from-lookWithin {
			if own[other.group] = max(own[other.group], 1); other.to > joined.from+together {
				own[other.group] = 2
			}
		}
		if other.from >= joined.from-together && other.from < joined.to {
			for _, e := range s.carriers[other.group] {
				data[e]++
			}
		}
	}
	return slices.MaxFunc(editions, func(a, b *edition) int {
		return cmp.Or(own[a.Pulse.Addr()]-own[b.Pulse.Addr()], own[a.Home.Addr()]-own[b.Home.Addr()],
			cmp.Compare(b.unheardFor(joined.from)/time.Second, a.unheardFor(joined.from)/time.Second), data[a]-data[b])
	})
}

func (s *survey) begin(e *edition, joined *stay, near []*stay) *visit {
	v := &visit{box: joined.box, title: e, lookedAt: joined.from, tunedAt: joined.from}
	looks := map[netip.Addr]time.Duration{}
	for _, other := range near {
		announces, common := s.common[other.group]
		recent := !other.inherited && other.from > v.tunedAt-lookWithin
		if recent && other.from < v.tunedAt-sameReport && (common || other.group == e.Home.Addr()) {
			looks[other.group] = other.from
		}
		// A menu may hold the announce group for ever, so it counts only if it was joined for this viewing.
		if other.covers(v.tunedAt+together) && (other.group == e.Pulse.Addr() || announces && recent && v.watch == nil) {
			v.watch, v.leftAt = other, other.to
		}
	}
	for _, at := range looks {
		v.lookedAt = min(v.lookedAt, at)
	}
	return v
}
