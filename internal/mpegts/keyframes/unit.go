package keyframes

import (
	"bytes"

	"github.com/pagodacast/pagodacast/internal/mpegts"
)

// unit is the PES packet under way on the leading track. It is open while it may be a key frame.
type unit struct {
	open     bool
	pid      uint16
	frame    Frame
	counters counters
	stamped  bool
	picture  picture

	inHeader bool
	header   []byte // the PES packet so far, while its header is incomplete

	counter uint8  // of the latest packet
	payload []byte // of the latest packet
}

func (u *unit) begin(p mpegts.Packet, program *program, tables counters) {
	u.open, u.pid, u.counters, u.stamped = p.Offset >= 0, p.PID(), tables, false
	u.frame = Frame{Offset: p.Offset, program: program, stride: p.Stride}
	u.picture.begin(program.lead, p.RandomAccess())
	u.counter = p.Counter()
	u.extend(p)
}

// awaitsPicture reports whether the unit has parameter sets alone, as some muxers send them.
func (u *unit) awaitsPicture() bool {
	if !u.open {
		return false
	}
	u.picture.endHeader()
	return u.picture.verdict == undecided && u.picture.seen&hasSequence != 0
}

// extend takes the first packet of a PES packet into the unit.
func (u *unit) extend(p mpegts.Packet) {
	u.inHeader, u.header = true, u.header[:0]
	u.add(p)
}

// repeats reports whether p is the latest packet sent twice, which the standard allows.
func (u *unit) repeats(p mpegts.Packet) bool {
	return p.Counter() == u.counter && bytes.Equal(p.Payload(), u.payload)
}

func (u *unit) add(p mpegts.Packet) {
	if p.Scrambled() || (p.Counter()-u.counter)&0x0f > 1 {
		u.open = false
		return
	}
	data := p.Payload()
	u.counter, u.payload = p.Counter(), append(u.payload[:0], data...)
	if u.inHeader {
		if u.header = append(u.header, data...); len(u.header) < pesFixedBytes || len(u.header) < pesHeaderBytes(u.header) {
			return
		}
		h, rest, ok := parsePES(u.header)
		if h.stamped {
			u.frame.PTS, u.stamped = h.pts, true
		}
		u.open, u.inHeader, data = u.open && ok, false, rest
	}
	u.picture.read(data)
	u.open = u.open && u.picture.verdict != dependent
}

// close reports whether the unit was a key frame.
func (u *unit) close() bool {
	if !u.open {
		return false
	}
	u.open = false
	u.picture.endHeader()
	return u.stamped && u.picture.verdict == key
}

// pesHeader is the start of a PES packet (ISO/IEC 13818-1, 2.4.3.6).
type pesHeader struct {
	stamped  bool
	pts, dts mpegts.Ticks
}

const pesFixedBytes, stampBytes = 9, 5

func pesHeaderBytes(pes []byte) int { return pesFixedBytes + int(pes[8]) }

// parsePES fails on a header that is cut short, and on a scrambled packet.
func parsePES(pes []byte) (h pesHeader, data []byte, ok bool) {
	if len(pes) < pesFixedBytes || len(pes) < pesHeaderBytes(pes) || string(pes[:3]) != "\x00\x00\x01" || pes[6]&0xf0 != 0x80 {
		return h, nil, false
	}
	stamps := pes[pesFixedBytes:pesHeaderBytes(pes)]
	if h.stamped = pes[7]&0x80 != 0 && len(stamps) >= stampBytes; h.stamped {
		h.pts = mpegts.ReadStamp(stamps)
		if h.dts = h.pts; pes[7]&0x40 != 0 && len(stamps) >= 2*stampBytes {
			h.dts = mpegts.ReadStamp(stamps[stampBytes:])
		}
	}
	return h, pes[pesHeaderBytes(pes):], true
}
