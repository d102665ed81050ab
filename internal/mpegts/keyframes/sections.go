package keyframes

import (
	"bytes"
	"slices"

	"github.com/pagodacast/pagodacast/internal/mpegts"
)

const (
	payloadBytes = 184
	stuffing     = 0xff
	startsUnit   = 0x40 // the flag in a packet's second byte
	// A section has a header of sectionHead bytes and ends with a CRC (ISO/IEC 13818-1, 2.4.4).
	sectionHead, crcBytes = 8, 4
	maxSectionBytes       = 1024
)

// sections puts together the tables of one PID. Their CRC shows a lost packet.
type sections struct {
	counter uint8  // of the latest packet
	latest  []byte // the payload of that packet
	partial []byte // a section that has begun and not ended
}

// add calls each for every section that p completes, whatever its CRC.
func (s *sections) add(p mpegts.Packet, each func(section []byte)) {
	data := p.Payload()
	if len(data) == 0 || p.Scrambled() {
		return
	}
	if p.Counter() == s.counter && bytes.Equal(data, s.latest) {
		return // the standard allows a packet to be sent twice
	}
	s.counter = p.Counter()
	s.latest = append(s.latest[:0], data...)

	if !p.StartsUnit() {
		s.carryOn(data, each)
		return
	}

	// The first byte says how many more belong to the section before.
	start := min(1+int(data[0]), len(data))
	s.carryOn(data[1:start], each)
	s.partial = s.partial[:0]
	s.gather(data[start:], each)
}

// carryOn adds data to the section that has begun, if there is one.
func (s *sections) carryOn(data []byte, each func([]byte)) {
	if len(s.partial) > 0 {
		s.gather(data, each)
	}
}

// gather adds data to partial, and takes out the sections that are then whole.
func (s *sections) gather(data []byte, each func([]byte)) {
	s.partial = append(s.partial, data...)
	rest := s.partial
	for len(rest) >= 3 && rest[0] != stuffing {
		size := 3 + length12(rest[1:])
		if size > len(rest) {
			break
		}
		if size >= sectionHead+crcBytes && size <= maxSectionBytes {
			each(rest[:size])
		}
		rest = rest[size:]
	}

	if len(rest) > 0 && rest[0] == stuffing {
		rest = nil
	}
	s.partial = append(s.partial[:0], rest...)
}

func length12(field []byte) int  { return int(field[0]&0x0f)<<8 | int(field[1]) }
func pid13(field []byte) uint16  { return uint16(field[0]&0x1f)<<8 | uint16(field[1]) }
func body(section []byte) []byte { return section[sectionHead : len(section)-crcBytes] }

// inForce reports whether a section is intact, and applies now rather than next.
func inForce(section []byte) bool { return section[5]&1 != 0 && crc(section) == 0 }

// crc is CRC-32/MPEG-2. It is zero over a section that ends with the right one.
func crc(data []byte) uint32 {
	const polynomial = 0x04c11db7
	sum := ^uint32(0)
	for _, b := range data {
		sum ^= uint32(b) << 24
		for range 8 {
			mask := -(sum >> 31) // all ones if the top bit is set
			sum = (sum << 1) ^ (polynomial & mask)
		}
	}
	return sum
}

// appendSection writes a section in packets of which the last has that counter.
func appendSection(stream, section []byte, pid uint16, stride int, last uint8) []byte {
	packets := len(section)/payloadBytes + 1 // the first also holds a pointer of one byte
	for n := range packets {
		var packet []byte
		stream, packet = appendPacket(stream, pid, stride, last-uint8(packets-1-n))
		payload := packet[4:]
		if n == 0 {
			packet[1] |= startsUnit
			payload[0] = 0 // the pointer
			payload = payload[1:]
		}

		copied := copy(payload, section)
		section = section[copied:]
	}
	return stream
}

// appendPacket adds a packet whose payload is stuffing, and also returns its 188 bytes.
// The time code or parity of a longer packet is zeros.
func appendPacket(stream []byte, pid uint16, stride int, counter uint8) (longer, packet []byte) {
	const syncByte, payloadOnly = 0x47, 0x10

	start := len(stream)
	stream = slices.Grow(stream, stride)[:start+stride]
	clear(stream[start:])

	packet = stream[start+mpegts.SyncAt(stride):][:4+payloadBytes]
	packet[0] = syncByte
	packet[1] = byte(pid >> 8)
	packet[2] = byte(pid)
	packet[3] = payloadOnly | (counter & 0x0f)
	for i := 4; i < len(packet); i++ {
		packet[i] = stuffing
	}
	return stream, packet
}

// LeadInto returns a copy of an index's tables whose continuity counters run on into
// the stream that is to follow them, if that much of it repeats the tables. An index
// holds each version once, so its counters are right only at the first frame that has it.
func LeadInto(tables, stream []byte) []byte {
	// A Packet's bytes are valid only during the call, so its PID is kept apart.
	var packets []mpegts.Packet
	var pids []uint16
	eachPacket(tables, func(p mpegts.Packet) {
		packets = append(packets, p)
		pids = append(pids, p.PID())
	})

	// Find the counter with which the stream starts on each of those PIDs.
	next := map[uint16]uint8{}
	eachPacket(stream, func(p mpegts.Packet) {
		if slices.Contains(pids, p.PID()) && len(p.Payload()) > 0 && !p.Damaged() {
			if _, seen := next[p.PID()]; !seen {
				next[p.PID()] = p.Counter()
			}
		}
	})

	// Count backwards from there.
	tables = bytes.Clone(tables)
	for i, p := range slices.Backward(packets) {
		following, seen := next[pids[i]]
		if !seen {
			continue
		}
		counter := following - 1
		next[pids[i]] = counter
		at := p.Offset + int64(mpegts.SyncAt(p.Stride)) + 3
		tables[at] = (tables[at] & 0xf0) | (counter & 0x0f)
	}
	return tables
}
