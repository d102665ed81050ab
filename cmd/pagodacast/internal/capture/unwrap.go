package capture

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/netip"

	"github.com/gopacket/gopacket/layers"
)

const (
	// maxHeaders is the most headers that are taken off one frame.
	maxHeaders = 32
	// leastData is the length below which no frame holds a packet of a title. A network is full of shorter frames
	// of protocols that are not known here, and they are of no account.
	leastData = 188 + 24 + 28
)

// Why frames could not be read, apart from a protocol that is not known.
const (
	whyIncomplete = "IP fragments are missing, as after a capture filter on a port"
	whyCut        = "the snap length cuts the headers"
	whyTooDeep    = "too many headers are nested"
)

// content is a frame, or what is left of it inside some of its headers.
type content struct {
	data []byte
	// length is that on the wire. A snap length leaves data shorter.
	length int
}

// after leaves out a header of that size.
func (c content) after(size int) content {
	return content{data: c.data[min(size, len(c.data)):], length: max(c.length-size, 0)}
}

// within gives the content the length that its header states. That leaves out padding, and shows what a mirror has cut off.
func (c content) within(length int) content {
	return content{data: c.data[:min(length, len(c.data))], length: length}
}

// unwrapping is a frame from which the headers are taken one by one.
type unwrapping struct {
	content
	// next is the protocol of the content.
	next protocol
	// ipv4 is the innermost IP header so far, or nil if that is not IPv4.
	ipv4 []byte
}

// unwrap takes the headers off a frame, and queues the packets that it holds.
func (r *Reader) unwrap(link layers.LinkType, frame content) {
	u := unwrapping{content: frame, next: onLink | protocol(link)}
	for range maxHeaders {
		switch {
		case u.next == irrelevant:
			return
		case u.next == ipTCP, u.next == ipIGMP, u.next == ipUDP && tunnelOf(u.data) == irrelevant:
			r.takeTransport(u)
			return
		case u.next == etherIPv4:
			u = r.takeIPv4(u)
		case u.next == etherIPv6:
			u = r.takeIPv6(u)
		default:
			u = r.takeHeader(u)
		}
	}
	r.skip(frame, whyTooDeep)
}

// takeHeader takes off any header but IP's own.
func (r *Reader) takeHeader(u unwrapping) unwrapping {
	next, size := readHeader(u.next, u.data)
	if next == unknown {
		return r.skip(u.content, u.next.String()+" is not understood")
	}
	if size > len(u.data) {
		return r.skip(u.content, whyCut)
	}
	return unwrapping{content: u.after(size), next: next, ipv4: u.ipv4}
}

// skip counts content as unread, unless it is too short to matter. It returns a frame with nothing left to unwrap.
func (r *Reader) skip(c content, why string) unwrapping {
	if c.length >= leastData {
		r.countUnread(why, r.facts.Last)
	}
	return unwrapping{next: irrelevant}
}

// takeTransport takes what is left of a frame inside its innermost IP header.
func (r *Reader) takeTransport(u unwrapping) {
	if len(u.data) < udpHeader {
		r.skip(u.content, whyCut)
		return
	}
	if u.next == ipUDP && wrapsADatagram(u.data[udpHeader:]) {
		port := onUDPPort | protocol(be16(u.data[2:]))
		r.countUnread(port.String()+" is not understood", r.facts.Last)
		return
	}

	p := Packet{At: r.facts.Last}
	if u.ipv4 == nil || !p.decode(u.ipv4, u.content) {
		return
	}
	if p.Kind == Datagram {
		r.queue = appendDatagrams(r.queue, p)
	} else {
		r.queue = append(r.queue, p)
	}
}

// wrapsADatagram recognises the payload of a tunnel that is not known, by the multicast of a broadcast near its start.
func wrapsADatagram(payload []byte) bool {
	const searched = 256
	ipAt := bytes.Index(payload[:min(len(payload), searched)], datagramStart) - udpHeader - minIPHeader
	if ipAt < 0 {
		return false
	}

	ip := payload[ipAt:]
	return ip[0]>>4 == 4 && addr(ip[destinationOffset:]).IsMulticast()
}

// takeIPv4 takes off an IPv4 header. Of a fragment nothing is left, until it makes its packet whole.
func (r *Reader) takeIPv4(u unwrapping) unwrapping {
	h := header(u.data)
	size := 4 * (h.byteAt(0) & 15)
	if len(h) < max(size, minIPHeader) {
		return r.skip(u.content, whyCut)
	}

	total := h.wordAt(totalLengthOffset)
	if total == 0 { // as where the kernel has joined more than the field can count
		total = u.length
	}
	if h[0]>>4 != 4 || size < minIPHeader || total < size {
		return r.skip(u.content, "an IPv4 header is malformed")
	}
	inner := unwrapping{content: u.within(total).after(size), next: inIP | protocol(h[protocolOffset]), ipv4: h}

	const moreFragments, offsetBits = 0x2000, 0x1fff
	place := h.wordAt(fragmentOffset)
	id := packetID{from: addr(h[sourceOffset:]), to: addr(h[destinationOffset:]), id: uint32(h.wordAt(idOffset))}
	return r.reassemble(inner, id, (place&offsetBits)*8, place&moreFragments == 0)
}

// takeIPv6 is takeIPv4 for an IPv6 header with its extensions. A broadcast is IPv4, so this can only be a tunnel's.
func (r *Reader) takeIPv6(u unwrapping) unwrapping {
	const size, fragmentSize = 40, 8
	h := header(u.data)
	if len(h) < size {
		return r.skip(u.content, whyCut)
	}
	inner := unwrapping{content: u.after(size).within(h.wordAt(4)), next: inIP | protocol(h[6])}

	for inner.next == ipHopByHop || inner.next == ipRouting || inner.next == ipOptions {
		if len(inner.data) == 0 {
			return r.skip(u.content, whyCut)
		}
		next, extensionSize := readHeader(inner.next, inner.data)
		inner = unwrapping{content: inner.after(extensionSize), next: next}
	}
	if inner.next != ipFragment {
		return inner
	}

	f := header(inner.data)
	if len(f) < fragmentSize {
		return r.skip(u.content, whyCut)
	}
	inner = unwrapping{content: inner.after(fragmentSize), next: inIP | protocol(f[0])}
	id := packetID{from: netip.AddrFrom16([16]byte(h[8:])), to: netip.AddrFrom16([16]byte(h[24:])), id: binary.BigEndian.Uint32(f[4:])}
	return r.reassemble(inner, id, f.wordAt(2)&^7, f[3]&1 == 0)
}

// reassemble takes the part of an IP packet's body that begins at an offset, and returns the body once it is whole.
func (r *Reader) reassemble(part unwrapping, id packetID, offset int, last bool) unwrapping {
	if offset == 0 && last {
		return part
	}

	id.protocol = part.next
	body, whole := r.fragments.add(id, fragment{content: part.content, offset: offset, last: last}, r.facts.Last)
	if !whole {
		return unwrapping{next: irrelevant}
	}
	part.content = body
	return part
}

// String names a protocol as a user would look it up.
func (p protocol) String() string {
	number := uint16(p)
	switch p - protocol(number) {
	case onLink:
		return fmt.Sprintf("link type %d", number)
	case inIP:
		return fmt.Sprintf("IP protocol %d", number)
	case onUDPPort:
		return fmt.Sprintf("the tunnel on UDP port %d", number)
	case inPPP:
		return fmt.Sprintf("PPP protocol %#04x", number)
	default:
		return fmt.Sprintf("EtherType %#04x", number)
	}
}
