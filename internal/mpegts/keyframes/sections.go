package keyframes

import (
	"bytes"
	"slices"

	"github.com/pagodacast/pagodacast/internal/mpegts"
)

const (
	payloadBytes = 184
	stuffing     = 0xff
	// A section has a header of sectionHead bytes and ends with a CRC (ISO/IEC 13818-1, 2.4.4).
	sectionHead, crcBytes = 8, 4
	maxSectionBytes       = 1024
)

// sections puts together the tables of one PID. Their CRC shows a lost packet.
type sections struct {
	counter uint8 // of the latest packet
	latest  []byte
	partial []byte
}

// add calls each for every section that p completes, whatever its CRC.
func (s *sections) add(p mpegts.Packet, each func(section []byte)) {
	data := p.Payload()
	if len(data) == 0 || p.Scrambled() || p.Counter() == s.counter && bytes.Equal(data, s.latest) {
		return
	}
	s.counter, s.latest = p.Counter(), append(s.latest[:0], data...)
	if !p.StartsUnit() {
		s.carryOn(data, each)
		return
	}
	start := min(1+int(data[0]), len(data))
	s.carryOn(data[1:start], each)
	s.partial = s.partial[:0]
	s.gather(data[start:], each)
}

func (s *sections) carryOn(data []byte, each func([]byte)) {
	if len(s.partial) > 0 {
		s.gather(data, each)
	}
}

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

func crc(data []byte) uint32 {
	sum := ^uint32(0)
	for _, b := range data {
		sum ^= uint32(b) << 24
		for range 8 {
			sum = sum<<1 ^ 0x04c11db7&-(sum>>31)
		}
	}
	return sum
}

// appendSection writes a section in packets of which the last has that counter.
// The time codes and parity of longer packets are zeros.
func appendSection(stream, section []byte, pid uint16, stride int, last uint8) []byte {
	for left, first := len(section)/payloadBytes, true; left >= 0; left, first = left-1, false {
		stream = slices.Grow(stream, stride)[:len(stream)+stride]
		clear(stream[len(stream)-stride:])
		p := stream[len(stream)-stride+mpegts.SyncAt(stride):][:4+payloadBytes]
		p[0], p[1], p[2], p[3] = 0x47, byte(pid>>8), byte(pid), 0x10|(last-uint8(left))&0x0f
		payload := p[4:]
		if first {
			p[1], payload = p[1]|0x40, payload[1:] // after a pointer of zero
		}
		n := copy(payload, section)
		for i := n; i < len(payload); i++ {
			payload[i] = stuffing
		}
		section = section[n:]
	}
	return stream
}

// LeadInto returns a copy of an index's tables whose continuity counters run on into
// the stream that is to follow them, if that much of it repeats the tables. An index
// holds each version once, so its counters are right only at the first frame that has it.
func LeadInto(tables, stream []byte) []byte {
	var packets []mpegts.Packet
	var pids []uint16
	eachPacket(tables, func(p mpegts.Packet) { packets, pids = append(packets, p), append(pids, p.PID()) })
	next := map[uint16]uint8{}
	eachPacket(stream, func(p mpegts.Packet) {
		if slices.Contains(pids, p.PID()) && len(p.Payload()) > 0 && !p.Damaged() {
			if _, seen := next[p.PID()]; !seen {
				next[p.PID()] = p.Counter()
			}
		}
	})
	tables = bytes.Clone(tables)
	for i, p := range slices.Backward(packets) {
		if counter, seen := next[pids[i]]; seen {
			next[pids[i]] = counter - 1
			field := &tables[p.Offset+int64(mpegts.SyncAt(p.Stride))+3]
			*field = *field&0xf0 | (counter-1)&0x0f
		}
	}
	return tables
}
