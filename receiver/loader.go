package receiver

import (
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// queueTime is how much of a group its socket should hold: four slow polls.
	queueTime = 4 * slowPoll
	// minQueue is for one socket and maxQueues for all of a title's, whatever rates it claims.
	minQueue  = 64 << 10
	maxQueues = 32 << 20
)

// loader takes in one group.
type loader struct {
	membership
	stream *Stream
	group  wire.Group
	// firstData and endData bound the data packets of the blocks that the group touches.
	firstData, endData int
	// cursor is the first data packet for which the group may still be needed.
	cursor int

	joinAt    time.Duration // when the plan wants it joined
	atOnce    bool          // the timeline waits for it to flow
	wanted    bool
	flowsFrom time.Duration // since when nothing can have been missed; never until it flows
	keptFrom  time.Duration // since when the buffer has kept all that the group carries
	heardAll  bool          // every packet has had its turn since then
	ownAt     time.Duration // when it last brought something of this title
	leaseEnd  time.Duration
	losses    lossMeter
	heard     bool // in this drain
	heardOwn  bool
	stats     GroupStats
}

// makeLoaders sets up a loader for each group of the title's plan.
func (s *Stream) makeLoaders() {
	s.loaders, s.interval = nil, slowPoll
	for _, g := range s.title.a.Reception.Groups {
		l := &loader{stream: s, group: g, flowsFrom: never}
		l.firstData, l.endData = s.buffer.geometry.OfCoded(g.First).FirstData, s.buffer.geometry.OfCoded(g.End-1).DataEnd()
		l.cursor = l.firstData
		l.membership = membership{
			target:  Group{Addr: g.Addr, Source: s.config.Source, QueueSize: queueSize(s.title, g)},
			deliver: l.load,
		}
		l.stats = GroupStats{Addr: g.Addr, BitRate: float64(8*s.title.a.PacketSize) / g.Tick.Seconds()}
		s.loaders = append(s.loaders, l)
		s.interval = max(min(s.interval, firstBatch*g.Tick), minPoll)
	}
}

func queueSize(t Title, g wire.Group) int {
	return int(min(max(t.bytes(int(queueTime/g.Tick)), minQueue), maxQueues/int64(len(t.a.Reception.Groups))))
}

// load is the work on one datagram.
func (l *loader) load(datagram []byte, _ netip.Addr) {
	s := l.stream
	h, payload, err := s.opener.Open(datagram)
	own, idle := h.Content == s.title.a.Content, h.Flags&wire.FlagIdle != 0
	switch {
	case err != nil, h.Flags&wire.FlagAnnouncement != 0, !own && h.Flags&wire.FlagShared == 0,
		h.Position >= uint64(never/l.group.Tick),
		own && !idle && (len(payload) != s.title.a.PacketSize || h.Number >= uint32(s.buffer.geometry.Coded())):
		s.stats.Rejected++
		return
	}
	l.heard, l.heardOwn = true, l.heardOwn || own
	l.losses.see(int64(h.Position))
	if !own || idle {
		return
	}

	s.repair.noteWitness(s.buffer.geometry, int(h.Number), payload)
	outcome, err := s.buffer.loadCoded(int(h.Number), payload)
	if err != nil {
		s.fail(err)
	}
	l.stats.Packets++
	s.stats.Packets++
	switch outcome {
	case demux.Duplicate:
		l.stats.Duplicates++
		s.stats.Duplicates++
	case demux.HandedOff:
		l.stats.Handoffs++
		s.stats.Handoffs++
	}
}

// drain loads what the group has queued, and reads the head-end's clock from it.
func (l *loader) drain() Backlog {
	s := l.stream
	l.heard, l.heardOwn = false, false
	backlog := l.membership.drain(s)
	if !l.heard {
		return backlog
	}
	now := s.clock.now()
	plausible := int64((now - l.quietSince + clockJump) / l.group.Tick)
	l.hear(now)
	if l.heardOwn {
		l.ownAt = now
	}
	if l.flowsFrom == never {
		// To hear a tick is as good as having joined just after the one before.
		ticks := time.Duration(min(l.losses.expected(), int64(never/l.group.Tick)))
		l.flowsFrom = max(now-ticks*l.group.Tick, l.joinedAt, s.polledAt-l.group.Tick, s.timeline.startedAt)
		if l.stats.FirstPacket == 0 {
			l.stats.FirstPacket = max(now-l.joinedAt, 1)
		}
	}
	l.stats.Lost += l.losses.settle(float64(s.title.a.Reception.LossPPM)/1e6, plausible)
	s.timeline.headEnd.sample(now-time.Duration(l.losses.newest)*l.group.Tick, min(now-s.polledAt, l.group.Tick))
	return backlog
}

// carries reports whether the group touches the block of a data packet.
func (l *loader) carries(packet int) bool { return l.firstData <= packet && packet < l.endData }

// needed reports whether the group still carries something that the box lacks.
// Parity counts only once every packet has had its turn, so a clean network rebuilds nothing.
func (l *loader) needed() bool {
	b := l.stream.buffer
	for l.cursor < l.endData {
		if l.cursor = b.demux.NextMissing(l.cursor); l.cursor >= l.endData {
			break
		}
		block := b.geometry.OfData(l.cursor)
		if enough := l.heardAll && b.shortOf(block) == 0; !enough && b.lacks(block, l.group.First, l.group.End) {
			return true
		}
		l.cursor = block.DataEnd()
	}
	return false
}

// awaited reports whether the timeline cannot be fixed until this group flows.
// One whose part repair has brought is awaited only while no other tells the time.
func (l *loader) awaited() bool {
	s := l.stream
	useful := l.cursor < l.endData || !s.timeline.headEnd.sampled
	return l.atOnce && useful && l.flowsFrom == never && !s.timeline.known && s.buffer.frontier < s.buffer.packets
}

// roundEnd is when every packet will have had its turn, or never before the group flows.
func (l *loader) roundEnd() time.Duration {
	if l.flowsFrom == never {
		return never
	}
	return max(l.flowsFrom, l.keptFrom, l.joinAt+l.stream.title.a.Reception.JoinLead) + l.group.Span
}
