package receiver

import (
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/membership"
	"github.com/pagodacast/pagodacast/receiver/internal/tuning"
)

// minQueue is for one socket and maxQueues for all of a title's, whatever rates it claims.
const (
	minQueue  = 64 << 10
	maxQueues = 32 << 20
)

// loader takes in one group.
type loader struct {
	groupSocket
	group *tuning.Group
	// endOfTime bounds the positions that stand for a time.
	endOfTime uint64
	stats     GroupStats
}

// makeLoaders sets up the tuner for the title's plan, and a loader for each group.
func (s *Stream) makeLoaders() {
	plan := s.title.Reception
	s.tuner, s.loaders = tuning.New(s.task(), s.buffer, s.clock.Started()), nil
	for i, g := range plan.Groups {
		l := &loader{group: s.tuner.Groups()[i], endOfTime: uint64(cadence.Never / g.Tick)}
		queueSize := min(max(int64(cadence.QueueTime/g.Tick)*int64(s.datagramSize), minQueue), maxQueues/int64(len(plan.Groups)))
		l.groupSocket = newGroupSocket(&s.config, s.clock, g.Addr, int(queueSize), &l.group.Membership)
		l.deliver = func(datagram []byte, _ netip.Addr) { s.load(l, datagram) }
		l.stats = GroupStats{Addr: g.Addr, BitRate: float64(8*s.title.PacketSize) / g.Tick.Seconds()}
		s.loaders = append(s.loaders, l)
	}
}

// drain empties every loader's socket, and sets the pace by the fullest.
func (s *Stream) drain() {
	fill, listening := 0.0, false
	for _, l := range s.loaders {
		if l.socket != nil {
			backlog := l.drain()
			s.tuner.Drained(l.group, s.pacer.Last(), s.clock.Now())
			fill, listening = max(fill, backlog.Fill), true
			s.recorder.KernelDrops += backlog.Dropped
		}
	}
	if listening {
		s.pacer.Drained(s.clock.Now(), fill)
	} else {
		s.pacer.Idle()
	}
}

// load is the work on one datagram.
func (s *Stream) load(l *loader, datagram []byte) {
	h, payload, err := wire.Peek(datagram)
	own, idle := h.Content == s.title.Content, h.Flags&wire.FlagIdle != 0
	data := own && !idle
	if err != nil || h.Flags&wire.FlagAnnouncement != 0 || !own && h.Flags&wire.FlagShared == 0 || h.Position >= l.endOfTime ||
		data && (len(datagram) != s.datagramSize || h.Number >= uint32(s.buffer.Geometry().Coded())) {
		s.recorder.Rejected++
		return
	}
	// Most of a datagram's cost is its checksum or seal, which one that brings nothing new can do without.
	needed := data && int(h.Number) >= s.opening.coded && s.buffer.Wants(int(h.Number))
	if needed || !l.group.Pass(int64(h.Position)) {
		if _, payload, err = s.opener.Open(datagram); err != nil {
			s.recorder.Rejected++
			return
		}
		if l.group.See(int64(h.Position), own); data && s.source != nil {
			s.witnesses.Offer(s.buffer.Geometry(), int(h.Number), payload)
		}
	}
	outcome := demux.Duplicate
	if needed {
		outcome, err = s.buffer.LoadCoded(int(h.Number), payload)
		s.fail(err)
	}
	if data {
		s.recorder.loaded(&l.stats, outcome)
	}
}

// obeyTuner opens and closes the loaders' sockets.
func (s *Stream) obeyTuner(now time.Duration) {
	for _, order := range s.tuner.TakeOrders() {
		l := s.loaders[order.Group]
		switch l.obey(order.Step); {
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

func (s *Stream) leaveAll(now time.Duration) {
	s.tuner.LeaveAll()
	s.obeyTuner(now)
	s.catalogSockets.close()
}
