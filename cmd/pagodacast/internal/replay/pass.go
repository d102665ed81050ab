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
	// At most maxLive viewings, whose titles have maxLivePackets in all, are replayed at once.
	// A receiver takes under five bytes a packet.
	maxLive        = 256
	maxLivePackets = 1 << 27
	// leaveWithin is how long a group is watched after a leave, to see when it stops flowing.
	leaveWithin = 10 * time.Second
	// tracedRuns is how many runs keep a trace of their buffer.
	tracedRuns = 40
)

// secondPass replays the viewings that the survey found. It is in charge of:
//   - starting each viewing's replayer when the capture reaches it, and concluding it afterwards;
//   - keeping the receivers' clocks level with the capture;
//   - opening each datagram once, and handing it to the viewings that were in its group.
//
// The receivers are coroutines of the goroutine that reads the capture, so nothing needs a lock.
type secondPass struct {
	Replay
	survey *survey
	// clock is what was found of the capture's stamps.
	clock  *clockStudy
	abort  context.CancelCauseFunc
	opener wire.Opener

	// waiting are the viewings not yet started, in the order in which their boxes began to look.
	waiting     []*viewing
	live        []*replayer
	livePackets int
	// members are the live replayers' memberships, by data group.
	members map[netip.Addr][]member
	// dueAt is the soonest that a viewing begins, wakes or ends.
	dueAt time.Duration
	// queuedBytes is the memory that the queues of all the sockets take.
	queuedBytes int
	// The datagrams that the pass makes are built in these.
	openedBuffer, blankBuffer []byte

	runs map[*viewing]report.Run
	// toWrite is the viewing whose bytes go to Output, and wroteWhole says that they were the title's.
	toWrite    *viewing
	wroteWhole bool
	// sawLoss says that some run lacks packets.
	sawLoss bool
	// hidden says that a snap length has hidden datagrams of a viewing behind others.
	hidden bool
	// unopened counts the sealed datagrams that were replayed without a key.
	unopened int64
	// overflowed counts the datagrams that found no room in a queue.
	overflowed int64
}

// member is a replayer, with the meter of one of its memberships.
type member struct {
	replayer *replayer
	meter    *meter
}

func newSecondPass(r Replay, of *part, abort context.CancelCauseFunc) *secondPass {
	viewings := of.viewings
	waiting := slices.Clone(viewings)
	slices.SortStableFunc(waiting, func(a, b *viewing) int { return cmp.Compare(a.lookedAt, b.lookedAt) })

	return &secondPass{
		Replay:  r,
		survey:  of.survey,
		clock:   of.clock,
		abort:   abort,
		opener:  wire.Opener{Key: wire.Key(r.Key)},
		waiting: waiting,
		members: map[netip.Addr][]member{},
		runs:    map[*viewing]report.Run{},
	}
}

// read replays the capture. When it returns, every viewing that was started has a run.
func (p *secondPass) read(ctx context.Context, packets packetSource) {
	for {
		packet := packets.Next()
		if packet == nil || ctx.Err() != nil {
			break
		}
		if packet.At > p.survey.facts.Last { // the file has grown since the survey
			break
		}

		if packet.At > p.dueAt {
			p.advance(ctx, packet.At)
		}
		switch packet.Kind {
		case capture.Datagram:
			p.deliver(packet)
		case capture.Segment:
			for _, r := range p.live {
				r.countRepair(packet)
			}
		}
	}

	if ctx.Err() != nil {
		p.waiting = nil
	}
	p.advance(ctx, never+leaveWithin+1)
}

// startAt is when the viewing's replayer is started: just before anything that concerns it.
func (v *viewing) startAt() time.Duration { return v.lookedAt - noticeable }

// advance brings every viewing up to a time.
func (p *secondPass) advance(ctx context.Context, to time.Duration) {
	for len(p.waiting) > 0 && p.waiting[0].startAt() < to {
		next := p.waiting[0]
		p.waiting = p.waiting[1:]
		p.runLive(next.startAt())
		p.start(ctx, next)
	}

	p.runLive(to)
	if len(p.waiting) > 0 {
		p.dueAt = min(p.dueAt, p.waiting[0].startAt())
	}
}

// runLive lets the receivers run up to a time, and finishes the viewings that are over by then.
func (p *secondPass) runLive(to time.Duration) {
	p.dueAt = never
	stillLive := p.live[:0]
	for _, r := range p.live {
		r.runUntil(to)

		watchedUntil := r.endedAt + leaveWithin
		switch {
		case r.running():
			p.dueAt = min(p.dueAt, r.network.now)
		case to <= watchedUntil:
			p.dueAt = min(p.dueAt, watchedUntil)
		default:
			p.finish(r)
			continue
		}
		stillLive = append(stillLive, r)
	}

	clear(p.live[len(stillLive):]) // so that the finished ones can be collected
	p.live = stillLive
}

func (p *secondPass) start(ctx context.Context, v *viewing) {
	r := newReplayer(p, v)
	packets := v.title.geometry().Coded()
	if len(p.live) == maxLive || p.livePackets+packets > maxLivePackets {
		p.abort(fmt.Errorf("%s into the capture there are more viewings at once than fit in memory; choose some with --box or --title", r.run.Capture.TunedIn))
		return
	}

	r.traced = len(p.runs)+len(p.live) < tracedRuns
	if v == p.toWrite {
		r.output = p.Output
	}
	r.start(ctx)

	p.live = append(p.live, r)
	p.livePackets += packets
	for _, m := range r.meters {
		p.members[m.group] = append(p.members[m.group], member{replayer: r, meter: m})
	}
}

func (p *secondPass) finish(r *replayer) {
	run := r.conclude()
	p.runs[r.viewing] = run
	if run.Lost > 0 {
		p.sawLoss = true
	}
	if r.viewing == p.toWrite && run.Capture.Finished && !r.gotZeros {
		p.wroteWhole = true
	}

	p.livePackets -= r.title.geometry().Coded()
	for group := range r.network.dataSockets {
		p.members[group] = slices.DeleteFunc(p.members[group], func(m member) bool { return m.replayer == r })
	}
	r.network.dropUnread()
}

// deliver hands a captured datagram to the viewings that it concerns.
func (p *secondPass) deliver(packet *capture.Packet) {
	h, ok := headerOf(packet)
	if !ok {
		return
	}
	members := p.members[packet.To.Addr()]
	isAnnouncement := h.Flags&wire.FlagAnnouncement != 0
	if !isAnnouncement && len(members) == 0 {
		return
	}

	datagram, blank := p.inClear(packet, h)
	if isAnnouncement {
		if datagram != nil {
			p.deliverAnnouncement(packet, h, datagram, blank)
		}
		return
	}
	for _, m := range members {
		p.deliverJoined(m, *packet, h, datagram, blank)
	}
}

// bodySize is how long a datagram's body was on the wire, without any seal.
func bodySize(packet *capture.Packet, h wire.Header) int {
	size := packet.Length - wire.HeaderSize
	if h.Flags&wire.FlagSealed != 0 {
		size -= wire.SealOverhead
	}
	return size
}

// damaged reports whether a datagram fails its check. One that a snap length has cut cannot be checked.
func damaged(packet *capture.Packet) bool {
	if len(packet.Payload) < packet.Length {
		return false
	}
	_, _, err := wire.Parse(packet.Payload)
	return err != nil
}

// inClear is a datagram as a receiver without a key takes it, or nil if it is damaged. It is valid until the next call.
// Blank says that zeros stand for a body that was cut off, or is sealed with no key to open it.
func (p *secondPass) inClear(packet *capture.Packet, h wire.Header) (datagram []byte, blank bool) {
	sealed := h.Flags&wire.FlagSealed != 0
	size := bodySize(packet, h)
	if size < 0 || size > wire.MaxPacketSize {
		return nil, false
	}
	unsealed := h
	unsealed.Flags &^= wire.FlagSealed

	if len(packet.Payload) < packet.Length {
		return p.blankDatagram(unsealed, size), size > 0
	}
	if sealed && p.Key.IsZero() {
		if damaged(packet) {
			return nil, false
		}
		p.unopened++
		return p.blankDatagram(unsealed, size), size > 0
	}

	body, err := openBody(&p.opener, packet.Payload, h)
	if err != nil {
		return nil, false
	}
	if !sealed {
		return packet.Payload, false
	}
	var noSeal *wire.Seal
	p.openedBuffer = noSeal.Datagram(p.openedBuffer, unsealed, body)
	return p.openedBuffer, false
}

// blankDatagram makes a datagram whose body is zeros. It is valid until the next call.
func (p *secondPass) blankDatagram(h wire.Header, size int) []byte {
	p.blankBuffer = append(p.blankBuffer[:0], make([]byte, wire.HeaderSize+size)...)
	h.Put(p.blankBuffer)
	wire.PutChecksum(p.blankBuffer)
	return p.blankBuffer
}

func (p *secondPass) deliverAnnouncement(packet *capture.Packet, h wire.Header, datagram []byte, blank bool) {
	for _, r := range p.live {
		if h.Flags&(wire.FlagDirectory|wire.FlagGuide) == 0 {
			r.timeDiscovery(packet.At, h)
		}
		r.watchPulse(packet, h)

		datagrams := [][]byte{datagram}
		if blank {
			datagrams = r.successorInClear(h)
		}
		for _, s := range r.network.announceSockets {
			for _, d := range datagrams {
				p.push(s, packet.From.Addr(), d)
			}
		}
	}
}

func (p *secondPass) deliverData(to member, packet *capture.Packet, h wire.Header, datagram []byte, blank bool) {
	r, m := to.replayer, to.meter
	if !m.concerns(packet, h) {
		return
	}

	at := packet.At
	if m.covers(at) && at < r.endedAt && m.measures(at, h) {
		m.observe(packet, int64(h.Position))
	} else if m.trails(at) {
		m.trailingAt = at
	}

	// A socket opens and closes a little before its report is sent, and the receiver's may be a little behind.
	mayBeOpen := m.joinedAt-noticeable <= at && at < m.leftAt+sameStep
	if r.running() && mayBeOpen {
		if blank {
			r.gotZeros = true
		}
		r.pushData(m, packet.From.Addr(), h, datagram)
	}
}

// push queues a datagram. If the queues are full, it first drops what waits for receivers that have not joined.
func (p *secondPass) push(s *socket, from netip.Addr, datagram []byte) {
	if s.push(from, datagram) {
		return
	}

	for _, r := range p.live {
		r.network.dropUnread()
	}
	if !s.push(from, datagram) {
		p.overflowed++
	}
}
