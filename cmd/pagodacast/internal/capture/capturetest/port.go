// Package capturetest makes captures without a network: a real receiver runs on a virtual switch port, which records what crosses it.
package capturetest

import (
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/receiver"
)

// Epoch is the instant from which a port's times count.
func Epoch() time.Time { return time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC) }

// HeadEnd is the address that the broadcast comes from.
func HeadEnd() netip.Addr { return netip.AddrFrom4([4]byte{192, 0, 2, 1}) }

// firstSourcePort is the port that the broadcast comes from until the head-end restarts.
const firstSourcePort = 40000

// Frame is an IPv4 packet and its time after [Epoch].
type Frame struct {
	At time.Duration
	IP []byte
}

// Fate is what becomes of a datagram.
type Fate struct {
	Delay time.Duration
	// Unsent never leaves the head-end, Lost never reaches the port, and Unmirrored reaches the box but not the capture.
	Unsent, Lost, Unmirrored bool
}

// Port is a box's [receiver.Network], with a clock of its own.
type Port struct {
	Broadcast *headend.Broadcast
	Box       netip.Addr
	// Record is given the frames in order.
	Record func(Frame)
	// At is the port's clock, which counts from [Epoch].
	At     time.Duration
	IGMPv2 bool
	// JoinDelay and LeaveDelay are the switch's.
	JoinDelay, LeaveDelay time.Duration
	// ReportDelay, if set, is how long the box takes to report a join.
	ReportDelay func(netip.AddrPort) time.Duration
	// Fate, if set, decides about each datagram by when it is due to be sent. Delays keep a group's order.
	Fate func(group netip.AddrPort, due time.Duration) Fate

	// restarts counts those of the head-end, and headEndAhead is how far its clock is ahead of the port's.
	restarts     uint16
	headEndAhead time.Duration

	flows []*flow
	ids   map[netip.AddrPort]uint16 // each group's last IP identification
}

// flow is one join of a group. It is the box's socket, and the switch's forwarding of the group to the port.
type flow struct {
	port  *Port
	group receiver.Group
	// reported says that the join has been sent. Cursor is set then, unless the head-end does not send the group.
	reported bool
	cursor   *headend.Cursor
	// at is when the join is reported, and after that when the next datagram arrives. Fate is that datagram's.
	at   time.Duration
	fate Fate

	queue [][]byte
	// closed says that the box has left. The switch then forwards the group up to the time until.
	closed bool
	until  time.Duration
}

// over reports whether nothing more will happen on the flow.
func (f *flow) over() bool {
	return f.closed && f.at >= f.until
}

// Restart has the head-end go on from another port with a broadcast, or if that is nil stop.
// Its clock is then so far ahead of the box's.
func (p *Port) Restart(b *headend.Broadcast, ahead time.Duration) {
	p.Broadcast = b
	p.restarts++
	p.headEndAhead = ahead
	for _, f := range p.flows {
		if f.reported {
			f.begin(0)
			f.schedule()
		}
	}
}

// Now is the box's clock.
func (p *Port) Now() time.Time { return Epoch().Add(p.At) }

// Sleep moves the time on, and carries the datagrams meanwhile.
func (p *Port) Sleep(d time.Duration) {
	end := p.At + d
	for {
		p.flows = slices.DeleteFunc(p.flows, (*flow).over)
		var next *flow
		for _, f := range p.flows {
			if f.at <= end && (next == nil || f.at < next.at) {
				next = f
			}
		}
		if next == nil {
			break
		}

		p.At = max(p.At, next.at)
		next.step()
	}
	p.At = end
}

// Join implements [receiver.Network].
func (p *Port) Join(g receiver.Group) (receiver.Socket, error) {
	f := &flow{port: p, group: g, at: p.At}
	if p.ReportDelay != nil {
		f.at += p.ReportDelay(g.Addr)
	}

	// The new flow takes the place of one that the switch is still forwarding after a leave.
	p.flows = slices.DeleteFunc(p.flows, func(old *flow) bool { return old.closed && old.group.Addr == g.Addr })
	p.flows = append(p.flows, f)
	p.Sleep(0)
	return f, nil
}

// step reports the join or carries a datagram, whichever is due, and works out when the next datagram arrives.
func (f *flow) step() {
	p := f.port
	if f.reported {
		f.carry(f.cursor.Next())
	} else {
		f.reported = true
		f.begin(p.JoinDelay)
		p.Record(Frame{p.At, p.report(f.group, true)})
	}
	f.schedule()
}

// begin has the group flow after a delay, if the head-end sends it.
func (f *flow) begin(delay time.Duration) {
	p := f.port
	f.cursor = nil
	if p.Broadcast != nil {
		f.cursor = p.Broadcast.Cursor(f.group.Addr, p.Now().Add(p.headEndAhead+delay))
	}
}

// schedule works out when the next datagram arrives.
func (f *flow) schedule() {
	p := f.port
	if f.cursor == nil {
		f.at = math.MaxInt64
		return
	}

	due := f.cursor.Time().Sub(Epoch()) - p.headEndAhead
	if p.Fate != nil {
		f.fate = p.Fate(f.group.Addr, due)
	}
	f.at = due + f.fate.Delay
}

// carry gives a datagram to the box and to the capture, as far as its fate allows.
func (f *flow) carry(datagram []byte) {
	if f.fate.Unsent {
		return
	}

	p := f.port
	if p.ids == nil {
		p.ids = map[netip.AddrPort]uint16{}
	}
	p.ids[f.group.Addr]++
	if f.fate.Lost {
		return
	}

	ip := UDP(f.group.Addr, p.ids[f.group.Addr], datagram)
	const sourcePortOffset = 20
	binary.BigEndian.PutUint16(ip[sourcePortOffset:], firstSourcePort+p.restarts)
	if !f.closed {
		f.queue = append(f.queue, ip[len(ip)-len(datagram):])
	}
	if !f.fate.Unmirrored {
		p.Record(Frame{p.At, ip})
	}
}

func (f *flow) Drain(deliver func([]byte, netip.Addr)) (receiver.Backlog, error) {
	for _, datagram := range f.queue {
		deliver(datagram, HeadEnd())
	}
	f.queue = f.queue[:0]
	return receiver.Backlog{}, nil
}

func (f *flow) Close() error {
	p := f.port
	f.closed = true
	if f.reported {
		f.until = p.At + p.LeaveDelay
		p.Record(Frame{p.At, p.report(f.group, false)})
	}
	return nil
}

// report is the box's IGMP packet for a join or a leave.
func (p *Port) report(g receiver.Group, join bool) []byte {
	pick := func(ifJoin, ifLeave byte) byte {
		if join {
			return ifJoin
		}
		return ifLeave
	}
	group := g.Addr.Addr().AsSlice()

	if p.IGMPv2 {
		const membershipReport, leaveGroup = 0x16, 0x17
		return IGMP(p.Box, slices.Concat([]byte{pick(membershipReport, leaveGroup), 0, 0, 0}, group))
	}

	const toInclude, toExclude, allowSources, blockSources = 3, 4, 5, 6
	header := []byte{0x22, 0, 0, 0, 0, 0, 0, 1} // an IGMPv3 report of one record
	if g.Source.IsValid() {
		return IGMP(p.Box, slices.Concat(header, []byte{pick(allowSources, blockSources), 0, 0, 1}, group, g.Source.AsSlice()))
	}
	return IGMP(p.Box, slices.Concat(header, []byte{pick(toExclude, toInclude), 0, 0, 0}, group))
}

// IGMP is a packet with that message.
func IGMP(from netip.Addr, message []byte) []byte {
	return packet(layers.IPProtocolIGMP, 0, from, netip.AddrFrom4([4]byte{224, 0, 0, 22}), message, nil)
}

// UDP is a packet from the head-end.
func UDP(to netip.AddrPort, id uint16, payload []byte) []byte {
	header := words(firstSourcePort, to.Port(), uint16(8+len(payload)), 0)
	return packet(layers.IPProtocolUDP, id, HeadEnd(), to.Addr(), header, payload)
}

// TCP is a segment of that many bytes from a port of the head-end.
func TCP(port uint16, to netip.Addr, size int) []byte {
	const fiveWords = 5 << 12 // the length of the header
	header := words(port, 50000, 0, 0, 0, 0, fiveWords, 0, 0, 0)
	return packet(layers.IPProtocolTCP, 0, HeadEnd(), to, header, make([]byte, size))
}

// packet puts an IPv4 header, with a TTL of 1 and no checksum, before a protocol's header and payload.
func packet(protocol layers.IPProtocol, id uint16, from, to netip.Addr, header, payload []byte) []byte {
	length := uint16(20 + len(header) + len(payload))
	fields := words(0x4500, length, id, 0, 1<<8|uint16(protocol), 0)
	return slices.Concat(fields, from.AsSlice(), to.AsSlice(), header, payload)
}

func words(values ...uint16) (b []byte) {
	for _, v := range values {
		b = binary.BigEndian.AppendUint16(b, v)
	}
	return b
}
