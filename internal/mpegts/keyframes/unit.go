package keyframes

import (
	"bytes"

	"github.com/pagodacast/pagodacast/internal/mpegts"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// unit is the PES packet under way on the key track.
type unit struct {
	open     bool // it may still turn out to be a key frame
	passed   bool // it has turned out to be another picture
	pid      uint16
	frame    Frame
	counters counters // of the tables, as the unit began
	stamped  bool     // frame has its PTS
	picture  picture
	// leadIn lacks the parameter sets, which the picture holds.
	leadIn wire.LeadIn

	inHeader bool
	header   []byte // the PES packet so far, while its header is incomplete

	counter uint8  // of the latest packet
	payload []byte // of the latest packet
}

// begin starts the unit again with the first packet of a PES packet.
func (u *unit) begin(p mpegts.Packet, program *program, tables counters) {
	u.open = p.Offset >= 0 // or else the stream lacks the packet's time code
	u.passed = false
	u.pid = p.PID()
	u.frame = Frame{Offset: p.Offset, program: program, stride: p.Stride}
	u.counters = tables
	u.stamped = false
	u.leadIn = wire.LeadIn{PID: int(p.PID()), Stride: p.Stride, Counter: p.Counter()}
	u.picture.begin(program.keyTrack, p.RandomAccess())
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
	u.inHeader = true
	u.header = u.header[:0]
	u.add(p)
}

// repeats reports whether p is the latest packet sent twice, which the standard allows.
func (u *unit) repeats(p mpegts.Packet) bool {
	return p.Counter() == u.counter && bytes.Equal(p.Payload(), u.payload)
}

// add takes the next packet of the unit's PID.
func (u *unit) add(p mpegts.Packet) {
	afterGap := (p.Counter()-u.counter)&0x0f > 1
	if p.Scrambled() || afterGap {
		u.open = false
		return
	}
	data := p.Payload()
	u.counter = p.Counter()
	u.payload = append(u.payload[:0], data...)

	if u.inHeader {
		u.header = append(u.header, data...)
		if !hasWholeHeader(u.header) {
			return
		}
		u.inHeader = false

		header, rest, ok := parsePES(u.header)
		if !ok {
			u.open = false
		}
		if header.stamped {
			u.frame.PTS = header.pts
			u.stamped = true
			u.leadIn.StreamID = header.streamID
			u.leadIn.PTS = int64(header.pts)
			u.leadIn.DTS = int64(header.dts)
		}
		data = rest
	}

	u.picture.read(data)
	if u.picture.verdict == dependent {
		u.passed = u.open
		u.open = false
	}
}

// close ends the unit, and gives the verdict on it. That is undecided unless it is a stamped picture.
func (u *unit) close() verdict {
	isPicture := u.open || u.passed
	if u.open {
		u.picture.endHeader()
	}
	u.open = false
	u.passed = false

	if !isPicture || !u.stamped {
		return undecided
	}
	return u.picture.verdict
}

// pesHeader is the start of a PES packet (ISO/IEC 13818-1, 2.4.3.6).
type pesHeader struct {
	streamID byte
	stamped  bool
	pts, dts mpegts.Ticks
}

const (
	pesFixedBytes, stampBytes = 9, 5
	ptsFlag, dtsFlag          = 0x80, 0x40
)

func pesHeaderBytes(pes []byte) int { return pesFixedBytes + int(pes[8]) }

func hasWholeHeader(pes []byte) bool {
	return len(pes) >= pesFixedBytes && len(pes) >= pesHeaderBytes(pes)
}

// PTS is the presentation time stamp of the PES packet that begins in p, if one does and has any.
func PTS(p mpegts.Packet) (pts mpegts.Ticks, stamped bool) {
	if !p.StartsUnit() {
		return 0, false
	}
	header, _, _ := parsePES(p.Payload()) // one that cannot be read is not stamped
	return header.pts, header.stamped
}

// parsePES reads the header of a PES packet, and returns the data after it. It
// fails on a header that is cut short, and on a scrambled packet.
func parsePES(pes []byte) (h pesHeader, data []byte, ok bool) {
	if !hasWholeHeader(pes) || string(pes[:3]) != "\x00\x00\x01" {
		return h, nil, false
	}
	if pes[6]&0xf0 != 0x80 { // two marker bits, and two that are zero unless it is scrambled
		return h, nil, false
	}

	h.streamID = pes[3]
	end := pesHeaderBytes(pes)
	stamps := pes[pesFixedBytes:end]
	if pes[7]&ptsFlag != 0 && len(stamps) >= stampBytes {
		h.stamped = true
		h.pts = mpegts.ReadStamp(stamps)
		h.dts = h.pts
		if pes[7]&dtsFlag != 0 && len(stamps) >= 2*stampBytes {
			h.dts = mpegts.ReadStamp(stamps[stampBytes:])
		}
	}
	return h, pes[end:], true
}
