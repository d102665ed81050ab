package capture

import (
	"bytes"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// datagramStart is the magic and the version, with which every datagram of a broadcast begins.
var datagramStart = func() []byte {
	header := make([]byte, wire.HeaderSize)
	wire.Header{}.Put(header)
	return header[:3]
}()

// appendDatagrams appends the datagrams that a UDP packet holds.
//
// Linux carries a run of datagrams under one header, from a sender's socket to the device (GSO) and from the device to
// a receiver's socket (GRO). So a capture on either machine, on loopback or on a virtual link shows them joined.
// All have one size, except that the last may be shorter, and on a wire each would have the next IP identification.
func appendDatagrams(packets []Packet, p Packet) []Packet {
	size := joinedSize(p.Payload)
	for size > 0 && len(p.Payload) >= size+wire.ChecksumOffset {
		first := p
		first.Payload = p.Payload[:size]
		first.Length = size
		packets = append(packets, first)

		p.Payload = p.Payload[size:]
		p.Length -= size
		p.ID++
	}
	return append(packets, p)
}

// joinedSize is the size of the datagrams that are joined in a payload, or zero if it shows only one.
// No header gives that size, and a film may hold any bytes, so only a checksum proves where a datagram ends.
func joinedSize(payload []byte) int {
	if !bytes.HasPrefix(payload, datagramStart) {
		return 0
	}

	const longest = wire.HeaderSize + wire.MaxPacketSize + wire.SealOverhead
	searched := payload[:min(len(payload), longest+len(datagramStart))]
	ifDamaged := 0
	for size := wire.HeaderSize; size < len(searched); size++ {
		distance := bytes.Index(searched[size:], datagramStart)
		if distance < 0 {
			break
		}
		size += distance

		if intact(payload[:size]) {
			return size
		}
		if intact(payload[size:min(2*size, len(payload))]) {
			ifDamaged = size
		}
	}

	// If the first datagram is damaged, the second tells.
	if ifDamaged > 0 && !intact(payload) {
		return ifDamaged
	}
	return 0
}

func intact(datagram []byte) bool {
	_, _, err := wire.Parse(datagram)
	return err == nil
}
