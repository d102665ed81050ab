package replay

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// maxLive viewings, whose titles have maxLivePackets in all, are replayed at once. A receiver takes under five bytes a packet.
	maxLive        = 256
	maxLivePackets = 1 << 27
	// leaveWithin is how long a group is watched after a leave.
	leaveWithin = 10 * time.Second
	// tracedRuns is how many runs keep a trace of their buffer.
	tracedRuns = 40
)

// pass is the second over a capture, which hands each datagram to the viewings that were there for it.
type pass struct {
	Replay
	survey *survey
	abort  context.CancelCauseFunc
	opener wire.Opener

	// waiting are in the order in which their boxes began to look.
	waiting     []*visit
	live        []*viewing
	livePackets int
	// taps are the live viewings' meters, by group.
	taps map[netip.Addr][]tap
	// dueAt is the soonest that a viewing begins, wakes or ends.
	dueAt   time.Duration
	queued  int
	scratch []byte
	blank   []byte

	runs map[*visit]report.Run
	// written is the viewing whose bytes go to Output, and whole says that they were the title's.
	written *visit
	whole   bool
	// lost says that some run lacks packets.
	lost bool
	// unopened counts sealed datagrams that were replayed without a key, and overflowed those that found no room.
	unopened, overflowed int64
}

type tap struct {
	*viewing
	meter *meter
}

func (p *pass) read(ctx context.Context, packets *capture.Reader) {
	slices.SortStableFunc(p.waiting, func(a, b *visit) int { return cmp.Compare(a.lookedAt, b.lookedAt) })
	// The file may have grown since the survey.
	for packet := packets.Next(); packet != nil && packet.At <= p.survey.facts.Last && ctx.Err() == nil; packet = packets.Next() {
		if packet.At > p.dueAt {
			p.advance(ctx, packet.At)
		}
		switch packet.Kind {
		case capture.Datagram:
			p.deliver(packet)
		case capture.Segment:
			p.countRepair(packet)
		}
	}
	if ctx.Err() != nil {
		p.waiting = nil
	}
	p.advance(ctx, never+leaveWithin+1)
}

// advance brings every viewing up to a time.
func (p *pass) advance(ctx context.Context, to time.Duration) {
	for len(p.waiting) > 0 && p.waiting[0].lookedAt-noticeable < to {
		p.runLive(p.waiting[0].lookedAt - noticeable)
		p.begin(ctx, p.waiting[0])
		p.waiting = p.waiting[1:]
	}
	if p.runLive(to); len(p.waiting) > 0 {
		p.dueAt = min(p.dueAt, p.waiting[0].lookedAt-noticeable)
	}
}

func (p *pass) runLive(to time.Duration) {
	p.dueAt = never
	p.live = slices.DeleteFunc(p.live, func(v *viewing) bool {
		if v.runUntil(to); v.resume != nil {
			p.dueAt = min(p.dueAt, v.now)
			return false
		}
		if over := v.leftAt + leaveWithin; to <= over {
			p.dueAt = min(p.dueAt, over)
			return false
		}
		p.finish(v)
		return true
	})
}

func (p *pass) begin(ctx context.Context, visit *visit) {
	v := p.newViewing(visit)
	if p.livePackets += v.geometry.Coded(); len(p.live) == maxLive || p.livePackets > maxLivePackets {
		p.abort(fmt.Errorf("%s into the capture there are more viewings at once than fit in memory; choose some with --box or --title", v.run.Capture.TunedIn))
		p.livePackets -= v.geometry.Coded()
		return
	}
	if v.traced = len(p.runs)+len(p.live) < tracedRuns; visit == p.written {
		v.output = p.Output
	}
	v.start(ctx)
	p.live = append(p.live, v)
	for _, m := range v.meters {
		p.taps[m.group] = append(p.taps[m.group], tap{v, m})
	}
}

func (p *pass) finish(v *viewing) {
	run := v.conclude()
	p.runs[v.visit], p.livePackets = run, p.livePackets-v.geometry.Coded()
	p.lost = p.lost || run.Lost > 0
	p.whole = p.whole || v.visit == p.written && run.Capture.Finished && !v.blank
	for group := range v.lanes {
		p.taps[group] = slices.DeleteFunc(p.taps[group], func(t tap) bool { return t.viewing == v })
	}
	v.shed()
}

func (p *pass) deliver(packet *capture.Packet) {
	h, ok := headerOf(packet)
	taps, announces := p.taps[packet.To.Addr()], h.Flags&wire.FlagAnnouncement != 0
	if !ok || !announces && len(taps) == 0 {
		return
	}
	datagram, blank := p.inClear(packet, h)
	switch {
	case datagram == nil:
	case announces:
		p.announce(packet, h, datagram, blank)
	default:
		for _, t := range taps {
			p.carry(t, packet, h, datagram, blank)
		}
	}
}

// inClear is a datagram as a receiver without a key takes it, or nil if it is damaged.
// Blank says that zeros stand for a body that was cut off, or is sealed with no key to open it.
func (p *pass) inClear(packet *capture.Packet, h wire.Header) (datagram []byte, blank bool) {
	sealed, size := h.Flags&wire.FlagSealed != 0, packet.Length-wire.HeaderSize
	if sealed {
		size -= wire.SealOverhead
	}
	plain := h
	plain.Flags &^= wire.FlagSealed
	if size < 0 || size > wire.MaxPacketSize {
		return nil, false
	}
	if len(packet.Payload) < packet.Length {
		return p.blankDatagram(plain, size), size > 0
	}
	if sealed && p.Key.IsZero() {
		if _, _, err := wire.Parse(packet.Payload); err != nil {
			return nil, false
		}
		p.unopened++
		return p.blankDatagram(plain, size), size > 0
	}
	_, body, err := open(&p.opener, packet.Payload, h)
	switch {
	case err != nil:
		return nil, false
	case !sealed:
		return packet.Payload, false
	}
	p.scratch = (*wire.Seal)(nil).Datagram(p.scratch, plain, body)
	return p.scratch, false
}

// blankDatagram is valid until the next call.
func (p *pass) blankDatagram(h wire.Header, size int) []byte {
	p.blank = append(p.blank[:0], make([]byte, wire.HeaderSize+size)...)
	h.Put(p.blank)
	wire.PutChecksum(p.blank)
	return p.blank
}

func (p *pass) announce(packet *capture.Packet, h wire.Header, datagram []byte, blank bool) {
	for _, v := range p.live {
		if h.Flags&(wire.FlagDirectory|wire.FlagGuide) == 0 {
			v.hearFragment(packet.At, h)
		}
		for i := 0; i < len(v.aerials) && !blank; i++ {
			p.push(v.aerials[i], packet.From.Addr(), datagram)
		}
	}
}

func (p *pass) carry(t tap, packet *capture.Packet, h wire.Header, datagram []byte, blank bool) {
	m, at := t.meter, packet.At
	if packet.To != m.plan.Addr || m.source.IsValid() && m.source != packet.From.Addr() ||
		h.Content != m.content && h.Flags&wire.FlagShared == 0 || h.Position >= uint64(never/m.plan.Tick) {
		return
	}
	if m.covers(at) && at < t.leftAt {
		m.see(packet, int64(h.Position))
	} else if at >= m.to && at < min(m.next, m.to+leaveWithin) {
		m.trailingAt = at
	}
	// A socket opens and closes a little before its report is sent, and the receiver's may be a little behind.
	if t.resume != nil && m.from-noticeable <= at && at < m.to+together {
		t.blank = t.blank || blank
		p.push(t.lane(m.group), packet.From.Addr(), datagram)
	}
}

func (p *pass) push(s *socket, from netip.Addr, datagram []byte) {
	if s.push(from, datagram) {
		return
	}
	for _, v := range p.live {
		v.shed()
	}
	if !s.push(from, datagram) {
		p.overflowed++
	}
}

func (p *pass) countRepair(packet *capture.Packet) {
	for _, v := range p.live {
		host := v.server.Addr()
		if packet.To.Addr() == v.box && packet.From.Port() == v.server.Port() && (!host.IsValid() || host == packet.From.Addr()) &&
			packet.At >= v.tunedAt-noticeable && packet.At < v.leftAt {
			// The answers to leases come from the same server, and are smaller than any packet of a title.
			if v.title.DemandURL == "" || packet.Length > wire.MinMTU/2 {
				v.run.Capture.HTTPBytes += int64(packet.Length)
			}
		}
	}
}
