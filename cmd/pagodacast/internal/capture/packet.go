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
	Query                // IGMP from a querier: MaxResponseTime
	Unread               // what could not be read, and may have been any of those: Age
)

// Packet is an IPv4 packet that matters to a viewing.
type Packet struct {
	Kind Kind
	// Stamp is the frame's time since the Unix epoch, or zero if it has none. At is the latest stamp so far, so it never goes back.
	Stamp, At time.Duration
	From, To  netip.AddrPort
	// ID is the IP header's identification.
	ID uint16
	// Length is the payload's on the wire. A snap length leaves Payload shorter.
	// If it hides datagrams that the kernel has joined to this one, Length includes them.
	Length  int
	Payload []byte
	Records []Record
	// MaxResponseTime is how long hosts may take to answer.
	MaxResponseTime time.Duration
	// Age is how long before At the frame came. Only a while later is it clear that a fragment's fellows are missing.
	Age time.Duration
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

// Record is what a host reports about one group.
type Record struct {
	Change Change
	Group  netip.Addr
	// Source is valid if the record is about one sender alone.
	Source netip.Addr
}

func be16(b []byte) int { return int(binary.BigEndian.Uint16(b)) }

func addr(b []byte) netip.Addr { return netip.AddrFrom4([4]byte(b)) }

// Sizes and offsets in the headers of IPv4, UDP and TCP.
const (
	minIPHeader       = 20
	totalLengthOffset = 2
	idOffset          = 4
	fragmentOffset    = 6
	protocolOffset    = 9
	sourceOffset      = 12
	destinationOffset = 16

	udpHeader             = 8
	tcpHeaderLengthOffset = 12
)

// decode sets the packet from an IPv4 header and a body of at least eight bytes, and reports whether it is of one of the kinds.
func (p *Packet) decode(ip []byte, c content) bool {
	body := c.data
	bodyLength := c.length
	from, to := addr(ip[sourceOffset:]), addr(ip[destinationOffset:])
	p.From = netip.AddrPortFrom(from, uint16(be16(body)))
	p.To = netip.AddrPortFrom(to, uint16(be16(body[2:])))
	p.ID = uint16(be16(ip[idOffset:]))

	switch layers.IPProtocol(ip[protocolOffset]) {
	case layers.IPProtocolUDP:
		p.Kind = Datagram
		p.Length = bodyLength - udpHeader
		p.Payload = body[udpHeader:]
		return to.IsMulticast()

	case layers.IPProtocolTCP:
		if len(body) <= tcpHeaderLengthOffset {
			return false
		}
		tcpHeader := int(body[tcpHeaderLengthOffset]>>4) * 4
		p.Kind = Segment
		p.Length = bodyLength - tcpHeader
		return p.Length > 0

	case layers.IPProtocolIGMP:
		p.From = netip.AddrPortFrom(from, 0)
		p.To = netip.AddrPortFrom(to, 0)
		p.Length = bodyLength - len(body)
		return p.decodeIGMP(body)
	}
	return false
}

// decodeIGMP takes a message of at least eight bytes, and reports whether it is a query or a report.
func (p *Packet) decodeIGMP(message []byte) bool {
	p.Kind = Report
	switch layers.IGMPType(message[0]) {
	case layers.IGMPMembershipQuery:
		p.Kind = Query
		p.MaxResponseTime = maxResponseTime(message)
	case layers.IGMPMembershipReportV1, layers.IGMPMembershipReportV2:
		p.Records = append(p.Records, Record{Change: Either, Group: addr(message[4:])})
	case layers.IGMPLeaveGroup:
		p.Records = append(p.Records, Record{Change: Leave, Group: addr(message[4:])})
	case layers.IGMPMembershipReportV3:
		p.decodeRecords(message[8:], be16(message[6:]))
	default:
		return false
	}
	return true
}

func maxResponseTime(query []byte) time.Duration {
	tenths := int(query[1])
	isV3 := len(query) >= 12

	switch {
	case tenths == 0: // IGMPv1, whose time is fixed
		tenths = 100
	case isV3 && tenths >= 128: // a floating-point number
		mantissa := (tenths & 15) | 16
		exponent := (tenths >> 4) & 7
		tenths = mantissa << (exponent + 3)
	}
	return time.Duration(tenths) * time.Second / 10
}

// decodeRecords reads the group records of an IGMPv3 report, as far as the snap length has left them.
func (p *Packet) decodeRecords(rest []byte, count int) {
	const recordHeader = 8
	for ; count > 0 && len(rest) >= recordHeader; count-- {
		kind := layers.IGMPv3GroupRecordType(rest[0])
		auxiliaryBytes := 4 * int(rest[1])
		sourceCount := be16(rest[2:])
		sourcesEnd := recordHeader + 4*sourceCount

		p.addRecord(kind, addr(rest[4:]), rest[recordHeader:min(sourcesEnd, len(rest))], sourceCount)
		rest = rest[min(sourcesEnd+auxiliaryBytes, len(rest)):]
	}
}

// addRecord adds what an IGMPv3 record means, if it means anything. It names count sources, of which some may be cut off.
func (p *Packet) addRecord(kind layers.IGMPv3GroupRecordType, group netip.Addr, sources []byte, count int) {
	record := Record{Group: group}
	excludes := kind == layers.IGMPIsEx || kind == layers.IGMPToEx
	if !excludes && count == 1 && len(sources) == 4 {
		record.Source = addr(sources)
	}

	hasSources := count > 0
	switch {
	case kind == layers.IGMPToEx, hasSources && (kind == layers.IGMPAllow || kind == layers.IGMPToIn):
		record.Change = Join
	case kind == layers.IGMPIsEx, hasSources && kind == layers.IGMPIsIn:
		record.Change = Member
	case kind == layers.IGMPToIn, kind == layers.IGMPIsIn, hasSources && kind == layers.IGMPBlock:
		record.Change = Leave // to include no source is to leave
	default:
		return
	}
	p.Records = append(p.Records, record)
}
