package receiver

import (
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/membership"
	"github.com/pagodacast/pagodacast/receiver/internal/overload"
	"github.com/pagodacast/pagodacast/receiver/internal/tuning"
)

// A socket's queue is at least minQueue bytes. Those of one title are at most maxQueues together, whatever rates it claims.
const (
	minQueue  = 64 << 10
	maxQueues = 32 << 20
)

// loader takes in one of the title's groups.
type loader struct {
	groupSocket
	group *tuning.Group
	// positionEnd bounds a datagram's position, which counts the group's ticks. A later one would overflow as a time.
	positionEnd uint64
	stats       GroupStats
}

// makeLoaders sets up the tuner for the title's plan, and a loader for each group. No group may be joined.
func (s *Stream) makeLoaders() {
	firstData, firstCoded := s.broadcastStart()
	s.opening.codedEnd = firstCoded
	s.tuner = tuning.New(s.task(firstData), s.buffer, s.clock.Started())

	s.loaders = nil
	for i, planned := range s.title.Reception.Groups {
		group := s.tuner.Groups()[i]
		l := &loader{
			groupSocket: newGroupSocket(&s.config, s.clock, planned.Addr, s.queueSize(planned.Tick), &group.Membership),
			group:       group,
			positionEnd: uint64(cadence.Never / planned.Tick),
			stats:       GroupStats{Addr: planned.Addr, BitRate: float64(8*s.title.PacketSize) / planned.Tick.Seconds()},
		}
		l.deliverTo(func(datagram []byte, _ netip.Addr) { s.load(l, datagram) }, &s.mu)
		s.loaders = append(s.loaders, l)
	}
}

// queueSize is how many bytes the socket of a group with that tick should hold.
func (s *Stream) queueSize(tick time.Duration) int {
	wanted := int64(cadence.QueueTime/tick) * int64(s.datagramSize)
	share := maxQueues / int64(len(s.title.Reception.Groups))
	return int(min(max(wanted, minQueue), share))
}

// drainLoaders takes in what the loaders' sockets hold, and tells the pacer how that went.
func (s *Stream) drainLoaders() overload.Intake {
	var all cadence.Drains
	var dropped int64
	listening := false
	for _, l := range s.loaders {
		if l.socket == nil || s.ctx.Err() != nil {
			continue
		}
		result := l.drain()
		s.tuner.Drained(l.group, s.pacer.Last(), s.clock.Now())

		dropped += result.Dropped
		all.Fill = max(all.Fill, result.Fill)
		all.Took += result.took
		all.CutShort = all.CutShort || result.cutShort
		listening = true
	}

	if listening {
		s.pacer.Drained(s.clock.Now(), all)
	} else {
		s.pacer.Idle()
	}
	s.recorder.KernelDrops += dropped

	intake := s.tuner.TakeIntake(s.clock.Now())
	intake.Busy = all.Took
	intake.Dropped = dropped
	return intake
}

// load is the work on one datagram.
func (s *Stream) load(l *loader, datagram []byte) {
	// Refuse what the header alone shows to be wrong. Another title's datagram is in order only on a shared group.
	header, payload, err := wire.Peek(datagram)
	own := header.Content == s.title.Content
	belongs := header.Flags&wire.FlagAnnouncement == 0 && (own || header.Flags&wire.FlagShared != 0)
	if err != nil || !belongs || header.Position >= l.positionEnd {
		s.recorder.Rejected++
		return
	}
	isPacket := own && header.Flags&wire.FlagIdle == 0
	if isPacket && !s.fitsTitle(datagram, header.Number) {
		s.recorder.Rejected++
		return
	}

	// Most of a datagram's cost is its checksum or seal. One that brings nothing new can often do without.
	coded := int(header.Number)
	position := int64(header.Position)
	needed := isPacket && coded >= s.opening.codedEnd && s.buffer.Wants(coded)
	passedUnchecked := !needed && l.group.Pass(position)
	if !passedUnchecked {
		_, payload, err = s.opener.Open(datagram)
		if err != nil {
			s.recorder.Rejected++
			return
		}
		l.group.See(position, own)
		if isPacket && s.source != nil {
			s.samples.Offer(s.buffer.Geometry(), coded, payload)
		}
	}

	outcome := demux.Duplicate
	if needed {
		outcome, err = s.buffer.LoadCoded(coded, payload)
		s.fail(err)
	}
	if outcome == demux.Stored || outcome == demux.HandedOff {
		l.group.Useful()
	}
	if isPacket {
		s.recorder.loaded(&l.stats, outcome)
	}
}

// fitsTitle reports whether a datagram has the length of the title's packets, and the number of one.
func (s *Stream) fitsTitle(datagram []byte, number uint32) bool {
	return len(datagram) == s.datagramSize && number < uint32(s.buffer.Geometry().Coded())
}

// applyTunerOrders opens and closes the loaders' sockets as the tuner has decided.
func (s *Stream) applyTunerOrders(now time.Duration) {
	for _, order := range s.tuner.TakeOrders() {
		l := s.loaders[order.Group]
		l.apply(order.Step)

		switch {
		case order.Step == membership.Join:
			s.pacer.Joined(s.title.Reception.Groups[order.Group].Tick)
			s.recorder.emit(Event{Kind: EventJoined, At: now, Group: l.target.Addr})
		case order.Step == membership.Leave:
			s.recorder.emit(Event{Kind: EventLeft, At: now, Group: l.target.Addr})
		case order.Step == membership.Rejoin && l.socket != nil:
			s.leases.Forget(order.Group)
			s.recorder.Rejoins++
			s.config.Logger.Info("rejoined a silent group", "group", l.target.Addr)
		}
	}
}

// leaveAll leaves the title's groups, and those of its announcements.
func (s *Stream) leaveAll(now time.Duration) {
	s.tuner.LeaveAll()
	s.applyTunerOrders(now)
	s.catalogSockets.close()
}
