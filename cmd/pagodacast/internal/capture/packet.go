package capture

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket/layers"
)

// Kind says which of a [Packet]'s fields are set.
type Kind int

// The kinds of packet.
const (
	Datagram Kind = iota // multicast UDP: Payload and Length
	Segment              // TCP: Length
	Report               // IGMP from a host: Records, and Length above zero if some were cut off
	Query                // IGMP from a querier: Patience
)

// Packet is an IPv4 packet that matters to a viewing.
type Packet struct {
	Kind Kind
	// At is the time since the Unix epoch.
	At       time.Duration
	From, To netip.AddrPort
	// ID is the IP header's identification.
	ID uint16
	// Length is the payload's on the wire. A snap length leaves Payload shorter.
	Length  int
	Payload []byte
	Records []Record
	// Patience is how long hosts may take to answer.
	Patience time.Duration
}

// Change is what a [Record] says.
type Change int

// The changes.
const (
	Join   Change = iota
	Leave         // of the group, or of the record's source
	Member        // an answer to a query
	Either        // IGMPv1 and v2 have one message for Join and Member
)

// Record is a host's word on one group.
type Record struct {
	Change Change
	Group  netip.Addr
	// Source is valid if the record is about one sender alone.
	Source netip.Addr
}

// The headers are read here because gopacket's layers refuse those that a snap length has cut.

func be16(b []byte) int { return int(binary.BigEndian.Uint16(b)) }

func addr(b []byte) netip.Addr { return netip.AddrFrom4([4]byte(b)) }

// unwrap gives a frame's IPv4 packet, if it has one.
func unwrap(link layers.LinkType, frame []byte) (ip []byte, known bool) {
	var typeAt, size int
	switch link {
	case layers.LinkTypeEthernet:
		typeAt, size = 12, 14
	case layers.LinkTypeLinuxSLL:
		typeAt, size = 14, 16
	case layers.LinkTypeLinuxSLL2:
		typeAt, size = 0, 20
	case layers.LinkTypeRaw, layers.LinkTypeIPv4:
		return frame, true
	default:
		return nil, false
	}
	for len(frame) >= size {
		const oldQinQ = 0x9100
		switch layers.EthernetType(be16(frame[typeAt:])) {
		case layers.EthernetTypeIPv4:
			return frame[size:], true
		case layers.EthernetTypeDot1Q, layers.EthernetTypeQinQ, oldQinQ:
			typeAt, size = size+2, size+4
		default:
			return nil, true
		}
	}
	return nil, true
}

// decode reports whether ip is a packet of one of the kinds.
func (p *Packet) decode(ip []byte) bool {
	const ipHeader, udpHeader, tcpOffsetAt, fragmentBits = 20, 8, 12, 0x3fff
	if len(ip) < ipHeader || ip[0]>>4 != 4 || be16(ip[6:])&fragmentBits != 0 {
		return false
	}
	header, total := int(ip[0]&15)*4, be16(ip[2:])
	if header < ipHeader || header+udpHeader > min(total, len(ip)) {
		return false
	}
	from, to, body := addr(ip[12:]), addr(ip[16:]), ip[header:min(total, len(ip))]
	*p = Packet{From: netip.AddrPortFrom(from, uint16(be16(body))), To: netip.AddrPortFrom(to, uint16(be16(body[2:]))), Records: p.Records[:0]}
	p.ID = uint16(be16(ip[4:]))
	switch layers.IPProtocol(ip[9]) {
	case layers.IPProtocolUDP:
		p.Kind, p.Length, p.Payload = Datagram, total-header-udpHeader, body[udpHeader:]
		return to.IsMulticast()
	case layers.IPProtocolTCP:
		if len(body) > tcpOffsetAt {
			p.Kind, p.Length = Segment, total-header-int(body[tcpOffsetAt]>>4)*4
		}
		return p.Length > 0
	case layers.IPProtocolIGMP:
		p.From, p.To, p.Length = netip.AddrPortFrom(from, 0), netip.AddrPortFrom(to, 0), total-header-len(body)
		return p.decodeIGMP(body)
	}
	return false
}

func (p *Packet) decodeIGMP(message []byte) bool {
	p.Kind = Report
	switch layers.IGMPType(message[0]) {
	case layers.IGMPMembershipQuery:
		tenths := int(message[1])
		if v3 := len(message) >= 12; v3 && tenths >= 128 {
			tenths = (tenths&15 | 16) << (tenths>>4&7 + 3)
		} else if tenths == 0 { // IGMPv1
			tenths = 100
		}
		p.Kind, p.Patience = Query, time.Duration(tenths)*time.Second/10
	case layers.IGMPMembershipReportV1, layers.IGMPMembershipReportV2:
		p.Records = append(p.Records, Record{Change: Either, Group: addr(message[4:])})
	case layers.IGMPLeaveGroup:
		p.Records = append(p.Records, Record{Change: Leave, Group: addr(message[4:])})
	case layers.IGMPMembershipReportV3:
		for count, rest := be16(message[6:]), message[8:]; count > 0 && len(rest) >= 8; count-- {
			sources := be16(rest[2:])
			p.addRecord(layers.IGMPv3GroupRecordType(rest[0]), addr(rest[4:]), rest[8:min(8+4*sources, len(rest))], sources)
			rest = rest[min(8+4*sources+4*int(rest[1]), len(rest)):]
		}
	default:
		return false
	}
	return true
}

func (p *Packet) addRecord(kind layers.IGMPv3GroupRecordType, group netip.Addr, sources []byte, count int) {
	record := Record{Group: group}
	if count == 1 && len(sources) == 4 && kind != layers.IGMPIsEx && kind != layers.IGMPToEx {
		record.Source = addr(sources)
	}
	switch {
	case kind == layers.IGMPToEx, count > 0 && (kind == layers.IGMPAllow || kind == layers.IGMPToIn):
		record.Change = Join
	case kind == layers.IGMPIsEx, count > 0 && kind == layers.IGMPIsIn:
		record.Change = Member
	case kind == layers.IGMPToIn, kind == layers.IGMPIsIn, count > 0 && kind == layers.IGMPBlock:
		record.Change = Leave
	default:
		return
	}
	p.Records = append(p.Records, record)
}
