// Package capturetest makes captures without a network: a real receiver runs on a virtual switch port, which records what crosses it.
package capturetest

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/receiver"
)

// Epoch is the instant from which a port's times count.
func Epoch() time.Time { return time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC) }

// HeadEnd is the address that the broadcast comes from.
func HeadEnd() netip.Addr { return netip.AddrFrom4([4]byte{192, 0, 2, 1}) }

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
	// At is the time.
	At     time.Duration
	IGMPv2 bool
	// JoinDelay and LeaveDelay are the switch's.
	JoinDelay, LeaveDelay time.Duration
	// Dawdle, if set, is how long the box takes to report a join.
	Dawdle func(netip.AddrPort) time.Duration
	// Fate, if set, decides about each datagram by when it is due to be sent. Delays keep a group's order.
	Fate func(group netip.AddrPort, due time.Duration) Fate

	flows []*flow
	ids   map[netip.AddrPort]uint16
}

type flow struct {
	port   *Port
	group  receiver.Group
	cursor *headend.Cursor
	// at is when the join is reported, and after that when the next datagram, with its fate, arrives.
	at       time.Duration
	fate     Fate
	reported bool
	closed   bool
	until    time.Duration
	queue    [][]byte
}

// Now is the box's clock.
func (p *Port) Now() time.Time { return Epoch().Add(p.At) }

// Sleep moves the time on, and carries the datagrams meanwhile.
func (p *Port) Sleep(d time.Duration) {
	for end := p.At + d; ; {
		p.flows = slices.DeleteFunc(p.flows, func(f *flow) bool { return f.closed && f.at >= f.until || f.reported && f.cursor == nil })
		var next *flow
		for _, f := range p.flows {
			if f.at <= end && (next == nil || f.at < next.at) {
				next = f
			}
		}
		if next == nil {
			p.At = end
			return
		}
		p.At = max(p.At, next.at)
		next.step()
	}
}

// Join implements [receiver.Network].
func (p *Port) Join(g receiver.Group) (receiver.Socket, error) {
	f := &flow{port: p, group: g, at: p.At}
	if p.Dawdle != nil {
		f.at += p.Dawdle(g.Addr)
	}
	p.flows = append(slices.DeleteFunc(p.flows, func(old *flow) bool { return old.closed && old.group.Addr == g.Addr }), f)
	p.Sleep(0)
	return f, nil
}

func (f *flow) step() {
	p, group := f.port, f.group.Addr
	if !f.reported {
		f.reported, f.cursor = true, p.Broadcast.Cursor(group, p.Now().Add(p.JoinDelay))
		if p.Record(Frame{p.At, p.report(f.group, true)}); f.cursor == nil {
			return
		}
	} else if datagram := f.cursor.Next(); !f.fate.Unsent {
		if p.ids == nil {
			p.ids = map[netip.AddrPort]uint16{}
		}
		p.ids[group]++
		ip := UDP(group, p.ids[group], datagram)
		if !f.fate.Lost && !f.closed {
			f.queue = append(f.queue, ip[len(ip)-len(datagram):])
		}
		if !f.fate.Lost && !f.fate.Unmirrored {
			p.Record(Frame{p.At, ip})
		}
	}
	due := f.cursor.Time().Sub(Epoch())
	if p.Fate != nil {
		f.fate = p.Fate(group, due)
	}
	f.at = due + f.fate.Delay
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
	if f.closed = true; f.reported {
		f.until = p.At + p.LeaveDelay
		p.Record(Frame{p.At, p.report(f.group, false)})
	}
	return nil
}

func (p *Port) report(g receiver.Group, join bool) []byte {
	pick := func(ifJoin, ifLeave byte) byte {
		if join {
			return ifJoin
		}
		return ifLeave
	}
	group := g.Addr.Addr()
	switch {
	case p.IGMPv2:
		return IGMP(p.Box, append([]byte{pick(0x16, 0x17), 0, 0, 0}, group.AsSlice()...))
	case g.Source.IsValid():
		return IGMP(p.Box, slices.Concat([]byte{0x22, 0, 0, 0, 0, 0, 0, 1, pick(5, 6), 0, 0, 1}, group.AsSlice(), g.Source.AsSlice()))
	}
	return IGMP(p.Box, append([]byte{0x22, 0, 0, 0, 0, 0, 0, 1, pick(4, 3), 0, 0, 0}, group.AsSlice()...))
}

// IGMP is a packet with that message.
func IGMP(from netip.Addr, message []byte) []byte {
	return packet(2, 0, from, netip.AddrFrom4([4]byte{224, 0, 0, 22}), message, nil)
}

// UDP is a packet from the head-end.
func UDP(to netip.AddrPort, id uint16, payload []byte) []byte {
	return packet(17, id, HeadEnd(), to.Addr(), append(words(40000, to.Port(), uint16(8+len(payload))), 0, 0), payload)
}

// TCP is a segment of that many bytes from a port of the head-end.
func TCP(port uint16, to netip.Addr, size int) []byte {
	return packet(6, 0, HeadEnd(), to, words(port, 50000, 0, 0, 0, 0, 5<<12, 0, 0, 0), make([]byte, size))
}

func packet(protocol byte, id uint16, from, to netip.Addr, header, payload []byte) []byte {
	return slices.Concat(words(0x4500, uint16(20+len(header)+len(payload)), id, 0, 1<<8|uint16(protocol), 0), from.AsSlice(), to.AsSlice(), header, payload)
}

func words(values ...uint16) (b []byte) {
	for _, v := range values {
		b = binary.BigEndian.AppendUint16(b, v)
	}
	return b
}
