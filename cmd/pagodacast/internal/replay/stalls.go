package replay

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

const (
	// maxFindings bounds the stalls of a run that get a verdict. All are counted.
	maxFindings = 1000
	// holeBatch is how many packets are made up at a time for a hole in the capture.
	holeBatch = 1024
)

// stall is a wait for a data packet or, if skipped is set, a gap that begins with that packet.
type stall struct {
	from, to time.Duration
	packet   int
	skipped  bool
}

// stallLog holds the stalls and the gaps that the box is taken to have had.
type stallLog struct {
	// current is the stall in progress, if any.
	current *stall
	// ended are those that are over. They are judged last, when the capture has shown how each fault ended.
	ended []stall

	count     int
	totalTime time.Duration
	gaps      int
}

// end ends the stall in progress, and counts it.
func (l *stallLog) end(at time.Duration) {
	s := *l.current
	s.to = at
	l.current = nil

	l.count++
	l.totalTime += s.to - s.from
	l.keep(s)
}

func (l *stallLog) addGap(gap stall) {
	l.gaps++
	l.keep(gap)
}

func (l *stallLog) keep(s stall) {
	if len(l.ended) < maxFindings {
		l.ended = append(l.ended, s)
	}
}

// lastSeenAt is when the box left the title, or the capture ended.
func (r *replayer) lastSeenAt() time.Duration { return min(r.endedAt, r.pass.survey.facts.Last) }

// follow takes in the receiver's events, and stops it where it can no longer stand for the box.
// It is called each time that the receiver goes to sleep.
func (r *replayer) follow() {
	for len(r.events) > 0 {
		event := <-r.events
		if !r.halted {
			r.handleEvent(event)
		}
	}

	if r.halted || r.stream == nil {
		return
	}
	if r.stalls.current != nil {
		r.followStall()
		return
	}

	// A receiver listens to announcements until it holds the whole title. One that has it may play to the end.
	incomplete := len(r.network.announceSockets) > 0
	if incomplete && r.network.now > r.lastSeenAt()+sameStep {
		// So may one whose box left the groups because it had everything.
		started := r.stream.Stats().Bytes > 0
		boxPlaysOn := started && r.endedAt != never && r.boxGotTheEnd()
		if !boxPlaysOn {
			r.halt()
		}
	}
}

func (r *replayer) handleEvent(event receiver.Event) {
	at := r.tunedAt + event.At
	packetAt := func(offset int64) int { return int(offset / int64(r.title.PacketSize)) }

	switch event.Kind {
	case receiver.EventJoined:
		_, plannedBy := r.planAt(at)
		group := plannedGroup{plannedBy, event.Group.Addr()}
		r.askedAt[group] = cmp.Or(r.askedAt[group], at)
	case receiver.EventStalled:
		r.stalls.current = &stall{from: at, packet: packetAt(event.Offset)}
	case receiver.EventResumed:
		if r.stalls.current != nil {
			r.stalls.end(at)
		}
	case receiver.EventSkipped:
		r.addGap(packetAt(event.Offset), packetAt(event.Offset+event.Bytes))
	}
}

// addGap dates skipped packets by their deadlines, since the receiver tells of a gap only when it is over.
func (r *replayer) addGap(first, end int) {
	// This is when the title's first byte was due, or would have been for a viewing that began mid-title.
	origin := r.tunedAt + r.stream.Stats().Startup - r.pass.Start
	gap := stall{
		from:    origin + r.title.Deadlines.Due(first),
		to:      origin + r.title.Deadlines.Due(end),
		packet:  first,
		skipped: true,
	}

	if gap.from <= r.lastSeenAt() {
		r.stalls.addGap(gap)
	}
}

// boxGotTheEnd reports whether the box heard a whole round of the groups with the title's last bytes.
func (r *replayer) boxGotTheEnd() bool {
	meters := slices.DeleteFunc(r.metersFor(r.title.geometry().Data()-1), (*meter).cutShort)
	return len(meters) > 0 && !slices.ContainsFunc(meters, (*meter).leftEarly)
}

// followStall decides what a stall of the receiver means. The box may have had the packet all the same, from
// the repair server or because only the capture lost it. Or the packet may never come, and then the replay ends.
func (r *replayer) followStall() {
	now := r.network.now
	all := r.metersFor(r.stalls.current.packet)
	meters := slices.DeleteFunc(slices.Clone(all), (*meter).cutShort)

	mayBringIt := func(m *meter) bool { return m.leftAt > now || r.network.dataSocket(m.group).pending() }
	boxLeft := len(meters) > 0 && !slices.ContainsFunc(meters, mayBringIt)
	boxLeftWithIt := boxLeft && !slices.ContainsFunc(meters, (*meter).leftEarly)
	repairedPackets := r.run.Capture.HTTPBytes / int64(r.title.PacketSize)

	switch {
	case len(all) > 0 && repairedPackets > r.fetches:
		r.assumeRepaired(all[0])
	case boxLeftWithIt && (now <= r.lastSeenAt() || r.boxGotTheEnd()):
		lastLeft := slices.MaxFunc(meters, func(a, b *meter) int { return cmp.Compare(a.leftAt, b.leftAt) })
		r.assumeHole(lastLeft)
	case now > r.lastSeenAt():
		r.halt()
	case boxLeft:
		r.stalls.end(now)
		r.halt()
	}
}

// assumeRepaired ends a stall when the repair server has sent enough to account for its block too.
// The stall counts only if that took a while.
func (r *replayer) assumeRepaired(m *meter) {
	current := *r.stalls.current
	r.fetches++

	if r.network.now > current.from+sameStep {
		r.stalls.end(r.network.now)
	}
	r.stalls.current = nil
	r.fillWithZeros(m, current.packet, 1)
}

// assumeHole ends a stall for a packet that the box had, and only the capture lost.
// The stall counts only if the box stayed in the group for more than a round, which shows that it waited too.
func (r *replayer) assumeHole(m *meter) {
	current := *r.stalls.current
	r.holes++
	m.holeInCapture = true

	roundEnd := m.firstAt + m.plan.Span + m.title.Reception.Margin
	if m.leftAt > max(current.from, roundEnd)+sameStep {
		r.stalls.end(m.leftAt)
	}
	r.stalls.current = nil
	r.fillWithZeros(m, current.packet, holeBatch)
}

// fillWithZeros gives the receiver zeros for the rest of a packet's block, or for count packets if that is more.
// It stops short of the packets that a later group carries.
func (r *replayer) fillWithZeros(m *meter, packet, count int) {
	r.gotZeros = true
	title := r.receiversRevision()
	geometry := title.geometry()
	first := geometry.OfData(packet)

	// The zeros go to a socket that the receiver has open, if one carries the block.
	to := r.network.dataSocket(m.group)
	codedEnd := geometry.Coded()
	for _, g := range title.Reception.Groups {
		s := r.network.dataSocket(g.Addr.Addr())
		if s.open && title.carries(g, packet) {
			to = s
		}
		if g.First >= first.CodedEnd() {
			codedEnd = min(codedEnd, g.First)
		}
	}

	h := wire.Header{Content: title.Content, Position: uint64(m.newest)}
	end := min(max(packet+count, first.DataEnd()), geometry.Data())
	for ; packet < end; packet++ {
		block := geometry.OfData(packet)
		if block.Coded >= codedEnd {
			break
		}
		h.Number = uint32(block.Coded + packet - block.FirstData)
		to.push(netip.IPv4Unspecified(), r.pass.blankDatagram(h, r.title.PacketSize))
	}
}

// halt ends the replay. A stall counts for as long as the box was there.
func (r *replayer) halt() {
	current := r.stalls.current
	if current != nil && current.from < r.lastSeenAt() {
		r.stalls.end(min(r.network.now, r.lastSeenAt()))
	}
	r.starved = r.starved || current != nil
	r.stalls.current = nil

	r.halted = true
	r.stop()
}
