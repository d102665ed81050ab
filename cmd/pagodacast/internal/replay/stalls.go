package replay

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/measure"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

const (
	// maxFindings bounds the stalls of a run that get a verdict. All are counted.
	maxFindings = 1000
	// standInBatch is how many packets are made up at a time.
	standInBatch = 1024
)

// story is what happened to the replayed receiver, less what came only of the capture's ending or its holes.
type story struct {
	stream  *receiver.Stream
	stats   receiver.Stats
	failure error
	// stall is the one in progress, if any.
	stall *stall
	// waits are the stalls that are over. They are judged last, when the capture has shown how each fault ended.
	waits     []stall
	stalls    int
	gaps      int
	stallTime time.Duration
	// holes counts the times that the capture lacked a packet for which the box did not wait.
	holes int
	// fetches counts the times that it lacked one which the repair server is taken to have sent.
	fetches int64
	over    bool
}

type stall struct {
	from, to time.Duration
	packet   int
	skipped  bool
}

// end is when the box was gone, or the capture over.
func (v *viewing) end() time.Duration { return min(v.leftAt, v.pass.survey.facts.Last) }

// follow takes in the receiver's events, and stops it where it can no longer stand for the box.
func (v *viewing) follow() {
	for len(v.events) > 0 {
		event := <-v.events
		at, packet := v.tunedAt+event.At, int(event.Offset/int64(v.title.PacketSize))
		switch {
		case v.over:
		case event.Kind == receiver.EventStalled:
			v.stall = &stall{from: at, packet: packet}
		case event.Kind == receiver.EventResumed && v.stall != nil:
			v.endStall(at)
		case event.Kind == receiver.EventSkipped:
			v.noteGap(packet, int((event.Offset+event.Bytes)/int64(v.title.PacketSize)))
		}
	}
	switch {
	case v.over || v.stream == nil:
	case v.stall != nil:
		v.followStall()
	case v.now > v.end()+together && v.lacks():
		if stats := v.stream.Stats(); stats.Bytes == 0 || v.leftAt == never || !v.leftWithAll() {
			v.halt()
		}
	}
}

// noteGap dates skipped packets by their deadlines, since the receiver tells of a gap only when it is over.
func (v *viewing) noteGap(first, end int) {
	zero := v.tunedAt + v.stream.Stats().Startup - v.pass.Start
	if gap := (stall{from: zero + v.title.Deadlines.Due(first), to: zero + v.title.Deadlines.Due(end), packet: first, skipped: true}); gap.from <= v.end() {
		v.gaps++
		v.keep(gap)
	}
}

// lacks reports whether the receiver still listens, as it does until it holds the whole title.
func (v *viewing) lacks() bool { return len(v.aerials) > 0 }

// leftWithAll reports whether the box heard a whole round of the groups with the title's last bytes.
func (v *viewing) leftWithAll() bool {
	last := v.carriers(v.geometry.Data() - 1)
	return len(last) > 0 && !slices.ContainsFunc(last, (*meter).quit)
}

func (v *viewing) followStall() {
	carriers := v.carriers(v.stall.packet)
	gone := len(carriers) > 0 && !slices.ContainsFunc(carriers, func(m *meter) bool { return m.to > v.now || v.lane(m.group).pending() })
	satisfied := gone && !slices.ContainsFunc(carriers, (*meter).quit)
	switch packet := v.stall.packet; {
	case len(carriers) > 0 && v.run.Capture.HTTPBytes/int64(v.title.PacketSize) > v.fetches:
		// The repair server has sent enough to account for this block too.
		if v.fetches++; v.now > v.stall.from+together {
			v.endStall(v.now)
		}
		v.standIn(carriers[0], packet, 1)
	case satisfied && (v.now <= v.end() || v.leftWithAll()):
		// The box has the packet, so only the capture lost it. Unless it overstayed, it did not wait.
		left := slices.MaxFunc(carriers, func(a, b *meter) int { return cmp.Compare(a.to, b.to) })
		if v.holes, left.holed = v.holes+1, true; left.to > max(v.stall.from, left.firstAt+left.plan.Span+v.title.Reception.Margin)+together {
			v.endStall(left.to)
		}
		v.standIn(left, packet, standInBatch)
	case v.now > v.end():
		v.halt()
	case gone:
		v.endStall(v.now)
		v.halt()
	}
}

// standIn ends a stall with zeros for the rest of a packet's block, or for so many packets if the same groups carry them.
func (v *viewing) standIn(m *meter, packet, count int) {
	end := v.geometry.Coded()
	first := v.geometry.OfData(packet)
	for _, g := range v.title.Reception.Groups {
		if g.First >= first.CodedEnd() {
			end = min(end, g.First)
		}
	}
	lane := v.lane(m.group)
	for _, g := range v.title.Reception.Groups {
		if other := v.lane(g.Addr.Addr()); other.open && carries(g, first) {
			lane = other
		}
	}
	v.blank, v.stall = true, nil
	h := wire.Header{Content: v.title.Content, Position: uint64(m.newest)}
	for last := min(max(packet+count, first.DataEnd()), v.geometry.Data()); packet < last; packet++ {
		block := v.geometry.OfData(packet)
		if block.Coded >= end {
			break
		}
		h.Number = uint32(block.Coded + packet - block.FirstData)
		lane.push(netip.IPv4Unspecified(), v.pass.blankDatagram(h, v.title.PacketSize))
	}
}

func (v *viewing) endStall(at time.Duration) {
	s := *v.stall
	v.stall, s.to = nil, at
	v.stalls, v.stallTime = v.stalls+1, v.stallTime+s.to-s.from
	v.keep(s)
}

func (v *viewing) keep(s stall) {
	if len(v.waits) < maxFindings {
		v.waits = append(v.waits, s)
	}
}

// halt ends the replay. A stall counts for as long as the box was there.
func (v *viewing) halt() {
	if v.stall != nil && v.stall.from < v.end() {
		v.endStall(min(v.now, v.end()))
	}
	v.stall, v.over = nil, true
	v.stop()
}

// conclude makes the run, once the receiver has ended and the capture has been read past the viewing.
func (v *viewing) conclude() report.Run {
	if v.stall != nil {
		v.halt()
	}
	v.notePlannedJoins()
	run := measure.Record(context.Background(), v.run, v.stats, v.failure)
	run.Stalls, run.StallTime, run.Gaps = v.stalls, report.In(v.stallTime), v.gaps
	run.Groups, run.Lost = nil, 0
	for _, m := range v.meters {
		g := m.sum(v.tunedAt)
		run.Groups, run.Lost = append(run.Groups, g), run.Lost+g.Lost
		if g.FirstPacket != nil && (m.from < v.tunedAt+noticeable || m.plan.AtOnce() && v.cold() && m.plannedAt != never) {
			run.Joins = max(run.Joins, report.In(m.firstAt-v.tunedAt))
		}
	}
	if v.stream != nil {
		run.Capture.Played = report.In(v.stats.Position)
		v.judgeStart(run)
		for _, s := range v.waits {
			run.Capture.Stalls = append(run.Capture.Stalls, v.judgeStall(s))
		}
		v.noteEnding(run)
	}
	return *run
}

// notePlannedJoins holds the box's first join of each group to the receiver's.
func (v *viewing) notePlannedJoins() {
	seen := map[netip.Addr]bool{}
	for _, m := range v.meters {
		if !seen[m.group] {
			seen[m.group], m.plannedAt = true, v.lane(m.group).askedAt
		}
	}
}

func (v *viewing) judgeStart(run *report.Run) {
	promise, waited := v.title.Reception.MaxWait(), min(v.end(), v.now)-v.tunedAt
	if run.Startup != nil {
		waited = v.stats.Startup
	}
	if waited <= promise+noticeable || !v.cold() || v.pass.Start > 0 {
		return
	}
	q := inquiry{title: v.title, all: v.meters, tunedAt: v.tunedAt, deadline: v.tunedAt, endedAt: v.tunedAt + waited}
	first := slices.DeleteFunc(slices.Clone(v.meters), func(m *meter) bool { return m.from > q.endedAt || !m.plan.AtOnce() && m.plan.First > 0 })
	late := &report.Finding{At: report.In(promise), Length: report.In(waited - promise)}
	late.Verdict, late.Evidence = q.judge(first)
	if group, ok := v.unjoined(wire.Group.AtOnce); ok && run.Startup == nil {
		late.Verdict, late.Evidence = report.Box, fmt.Sprintf("The box never joined %v, which the plan asks for at once.", group)
	}
	if run.Capture.LateStart = late; run.Startup == nil && run.Error == "" {
		run.Error = fmt.Sprintf("no first byte in the %v that the capture shows", report.In(waited))
	}
}

// unjoined finds a group that the receiver asked for and the box never did.
func (v *viewing) unjoined(among func(wire.Group) bool) (netip.AddrPort, bool) {
	for _, g := range v.title.Reception.Groups {
		addr := g.Addr.Addr()
		if among(g) && v.lane(addr).askedAt != never && !slices.ContainsFunc(v.legs, func(l leg) bool { return l.group == addr }) {
			return g.Addr, true
		}
	}
	return netip.AddrPort{}, false
}

func (v *viewing) judgeStall(s stall) report.Finding {
	f := report.Finding{At: report.In(s.from - v.tunedAt), Position: report.In(v.title.Deadlines.Due(s.packet)), Length: report.In(s.to - s.from), Skipped: s.skipped}
	q, carriers := inquiry{title: v.title, all: v.meters, tunedAt: v.tunedAt, deadline: s.from, endedAt: s.to}, v.carriers(s.packet)
	block := v.geometry.OfData(min(s.packet, v.geometry.Data()-1))
	f.Verdict, f.Evidence = q.judge(carriers)
	if group, ok := v.unjoined(func(g wire.Group) bool { return carries(g, block) }); ok {
		f.Verdict, f.Evidence = report.Box, fmt.Sprintf("The box never joined %v, which the plan asks for at %v.", group, q.since(v.lane(group.Addr()).askedAt))
	} else if i := slices.IndexFunc(carriers, func(m *meter) bool { return m.to < s.from && m.quit() }); i >= 0 {
		m := carriers[i]
		f.Verdict, f.Evidence = report.Unknown, fmt.Sprintf("The box left %v at %v, before the group's round of %v was over. "+
			"If the viewer did not seek past that part, the fault is the box's.", m.plan.Addr, q.since(m.to), report.In(m.plan.Span))
	}
	return f
}

func (v *viewing) noteEnding(run *report.Run) {
	c := run.Capture
	if c.HTTPBytes > 0 {
		v.note("The repair server sent the box %s. The replay does not read HTTP: it takes that to have filled %s in the broadcast, "+
			"and gives the broadcast's startup, which a box that starts at once does not wait for.", units.Size(c.HTTPBytes), units.Count(v.fetches, "gap"))
	} else if v.title.RepairURL != "" && run.Stalls+run.Gaps > 0 {
		v.note("The title offers HTTP repair and the capture shows none. If it leaves out TCP, the box may have stalled less.")
	}
	if v.holes > 0 {
		v.note("The capture lacks packets in %s where the box left the group as if it had them: the mirror port or the capture dropped them, "+
			"or the box fetched them unseen. The replay went on with zeros there.", units.Count(v.holes, "place"))
	}
	switch after := report.In(min(v.end(), v.now) - v.tunedAt); {
	case c.Finished || run.Error != "":
	case v.now < v.end():
		v.note("The replay stops %v after tuning in, where the box went another way than the plan.", after)
	case v.leftAt == never:
		v.note("The capture ends %v after tuning in.", after)
	default:
		v.note("The box left the title %v after tuning in.", after)
	}
}
