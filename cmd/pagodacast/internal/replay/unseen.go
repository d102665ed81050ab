package replay

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// This file allows for what came to the box but cannot be seen: frames that could not be read,
// and datagrams that a snap length hides.

// maxUnreadSpans bounds the memory of unreadTimes. The last span then takes in all that follow.
const maxUnreadSpans = 1 << 14

// unreadTimes are the spans of time in which frames came that could not be read.
type unreadTimes []span

func (u *unreadTimes) add(at time.Duration) {
	if len(*u) > 0 {
		last := &(*u)[len(*u)-1]
		near := last.from-noticeable <= at && at <= last.to+noticeable
		if near || len(*u) == maxUnreadSpans {
			*last = span{from: min(last.from, at), to: max(last.to, at)}
			return
		}
	}
	*u = append(*u, span{from: at, to: at})
}

// excuse takes the blame off the network for datagrams that are missing between two times, if unread frames may hold them.
func (u unreadTimes) excuse(c cause, from, to time.Duration) cause {
	meanwhile := func(s span) bool { return s.from <= to && from <= s.to }
	if c.verdict == report.Network && slices.ContainsFunc(u, meanwhile) {
		c.verdict = report.Unknown
		c.evidence += " But frames came meanwhile that could not be read, and they may hold what is missing."
	}
	return c
}

// describeUnread says how many frames could not be read and why, without a full stop.
func describeUnread(unread []capture.UnreadFrames) string {
	var reasons []string
	for _, u := range unread {
		reasons = append(reasons, fmt.Sprintf("%s could not be read because %s", units.Count(u.Count, "frame"), u.Why))
	}
	return strings.Join(reasons, ", and ")
}

// hiddenBehind counts the datagrams that the kernel has joined to a group's datagram, and that a snap length has cut off.
func hiddenBehind(packet *capture.Packet, h wire.Header, packetSize int) int {
	if len(packet.Payload) == packet.Length {
		return 0
	}

	size := wire.HeaderSize
	if h.Flags&wire.FlagIdle == 0 {
		size += packetSize
	}
	if h.Flags&wire.FlagSealed != 0 {
		size += wire.SealOverhead
	}
	return (packet.Length - 1) / size
}

// deliverJoined delivers a datagram and any that are hidden behind it, which have the next positions.
func (p *secondPass) deliverJoined(to member, packet capture.Packet, h wire.Header, datagram []byte, blank bool) {
	hidden := hiddenBehind(&packet, h, to.meter.title.PacketSize)
	if hidden > 0 && to.meter.concerns(&packet, h) {
		p.hidden = true
		to.replayer.network.dataSocket(to.meter.group).standIns.needed = true
	} else if datagram == nil {
		return
	}

	packet.Length /= 1 + hidden
	for range 1 + hidden {
		p.deliverData(to, &packet, h, datagram, blank)
		h.Position++
		packet.ID++
	}
}

// standIns make up the packets of a group once some of its datagrams are hidden, since nothing tells which packets those held.
// For each datagram that came, the receiver gets the group's next data packet, as zeros. No order of sending could
// serve it sooner, so it has no stall that the box did not have.
type standIns struct {
	needed bool
	title  *revision
	// perDatagram is more than one if other groups carry some of the same range of packets, since nothing tells which.
	perDatagram int
	// owed counts the stand-ins that are yet to be given, and next is the next one's place in the coded stream.
	owed, next int
}

// pushData gives the receiver a datagram of a data group, or its stand-in.
func (r *replayer) pushData(m *meter, from netip.Addr, h wire.Header, datagram []byte) {
	s := r.network.dataSocket(m.group)
	made := &s.standIns
	if made.title != m.title { // the head-end has come back with another plan
		*made = standIns{needed: made.needed, title: m.title, perDatagram: m.title.sharers(m.plan)}
	}
	made.owed += made.perDatagram
	if !made.needed {
		r.pass.push(s, from, datagram)
		return
	}

	r.gotZeros = true
	made.owed = min(made.owed, m.plan.End-m.plan.First)
	standIn := wire.Header{Content: m.title.Content, Position: h.Position}
	for ; made.owed > 0; made.owed-- {
		number := m.title.dataPacketFrom(made.next, m.plan)
		if r.beyondHorizon(m.title, number) {
			return
		}
		made.next = number + 1
		standIn.Number = uint32(number)
		r.pass.push(s, from, r.pass.blankDatagram(standIn, r.title.PacketSize))
	}
}

// sharers counts the datagrams that come in one of a group's ticks on all the groups whose ranges overlap its own.
func (r *revision) sharers(g wire.Group) int {
	const most = 64
	var count time.Duration
	for _, other := range r.Reception.Groups {
		if other.First < g.End && g.First < other.End {
			count += (g.Tick + other.Tick - 1) / other.Tick
		}
	}
	return int(min(count, most))
}

// beyondHorizon reports whether the plan may not yet let the receiver keep a packet of the coded stream.
func (r *replayer) beyondHorizon(title *revision, coded int) bool {
	plan := title.Reception
	if plan.Horizon == 0 {
		return false
	}

	played := r.network.now - r.tunedAt + r.pass.Start
	if !r.network.preloaded {
		played -= plan.MaxWait()
	}
	block := title.geometry().OfCoded(coded)
	return title.Deadlines.Due(block.FirstData) > played+plan.Horizon-sameStep
}

// dataPacketFrom passes over parity in a group's part of the coded stream, and begins again after its end.
func (r *revision) dataPacketFrom(coded int, g wire.Group) int {
	if coded < g.First || coded >= g.End {
		return g.First
	}

	block := r.geometry().OfCoded(coded)
	isParity := coded >= block.Coded+block.Data
	if isParity && block.CodedEnd() < g.End {
		return block.CodedEnd()
	}
	return coded
}
