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
	line
	group *tuning.Group
	tick  time.Duration
	stats GroupStats
}

// makeLoaders sets up the tuner for the title's plan, and a loader for each group.
func (s *Stream) makeLoaders() {
	plan := s.title.Reception
	s.tuner, s.loaders = tuning.New(s.task(), s.buffer, s.clock.Started()), nil
	quickest := cadence.Slow
	for i, g := range plan.Groups {
		l := &loader{group: s.tuner.Groups()[i], tick: g.Tick}
		queueSize := min(max(int64(cadence.QueueTime/g.Tick)*int64(s.title.DatagramSize()), minQueue), maxQueues/int64(len(plan.Groups)))
		l.line = newLine(&s.config, s.clock, g.Addr, int(queueSize), &l.group.Membership)
		l.deliver = func(datagram []byte, _ netip.Addr) { s.load(l, datagram) }
		l.stats = GroupStats{Addr: g.Addr, BitRate: float64(8*s.title.PacketSize) / g.Tick.Seconds()}
		s.loaders, quickest = append(s.loaders, l), min(quickest, g.Tick)
	}
	s.pacer.Restart(quickest)
}

// drain empties every loader's socket, and sets the pace by the fullest.
func (s *Stream) drain() {
	var fill float64
	for _, l := range s.loaders {
		if l.socket != nil {
			backlog := l.drain()
			s.tuner.Drained(l.group, s.pacer.Last(), s.clock.Now())
			fill = max(fill, backlog.Fill)
			s.journal.KernelDrops += backlog.Dropped
		}
	}
	s.pacer.Drained(s.clock.Now(), fill)
}

// load is the work on one datagram.
func (s *Stream) load(l *loader, datagram []byte) {
	h, payload, err := s.opener.Open(datagram)
	own, idle := h.Content == s.title.Content, h.Flags&wire.FlagIdle != 0
	switch {
	case err != nil, h.Flags&wire.FlagAnnouncement != 0, !own && h.Flags&wire.FlagShared == 0,
		h.Position >= uint64(cadence.Never/l.tick),
		own && !idle && (len(payload) != s.title.PacketSize || h.Number >= uint32(s.buffer.Geometry().Coded())):
		s.journal.Rejected++
		return
	}
	if l.group.See(int64(h.Position), own); !own || idle {
		return
	}
	if s.source != nil {
		s.witnesses.Offer(s.buffer.Geometry(), int(h.Number), payload)
	}
	outcome := demux.Duplicate
	if int(h.Number) >= s.opening.coded {
		outcome, err = s.buffer.LoadCoded(int(h.Number), payload)
		s.fail(err)
	}
	s.journal.loaded(&l.stats, outcome)
}

// obeyTuner opens and closes the loaders' sockets.
func (s *Stream) obeyTuner(now time.Duration) {
	for _, order := range s.tuner.TakeOrders() {
		l := s.loaders[order.Group]
		switch l.obey(order.Step); {
		case order.Step == membership.Join:
			s.journal.emit(Event{Kind: EventJoined, At: now, Group: l.target.Addr})
		case order.Step == membership.Leave:
			s.journal.emit(Event{Kind: EventLeft, At: now, Group: l.target.Addr})
		case order.Step == membership.Rejoin && l.socket != nil:
			s.leases.Forget(order.Group)
			s.journal.Rejoins++
			s.config.Logger.Info("rejoined a silent group", "group", l.target.Addr)
		}
	}
}

func (s *Stream) leaveAll(now time.Duration) {
	s.tuner.LeaveAll()
	s.obeyTuner(now)
	s.aerial.close()
}
