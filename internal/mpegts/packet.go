package mpegts

import "time"

const (
	packetBytes = 188
	syncByte    = 0x47
	pidCount    = 1 << 13
	nullPID     = pidCount - 1
	// packetsPerDatagram fits an Ethernet frame and is what UDP players expect.
	packetsPerDatagram = 7
)

// ticks is a reading of a stream's 90 kHz clock, which wraps at 33 bits.
type ticks int64

// since is the shorter way round from earlier to t; it is negative if t comes first.
func (t ticks) since(earlier ticks) time.Duration {
	// Shifting up and down again extends the sign of the 33-bit difference.
	const unusedBits = 64 - 33
	signed := ((t - earlier) << unusedBits) >> unusedBits
	return time.Duration(signed) * time.Millisecond / 90
}

// packet is one transport packet (ISO/IEC 13818-1, 2.4.3). Its header has four
// bytes. If an adaptation field follows, byte 4 is its length and byte 5 its flags.
type packet [packetBytes]byte

// The flags of an adaptation field.
const (
	discontinuityFlag = 0x80
	randomAccessFlag  = 0x40
	pcrFlag           = 0x10
)

func (p *packet) damaged() bool    { return p[1]&0x80 != 0 }
func (p *packet) startsUnit() bool { return p[1]&0x40 != 0 }
func (p *packet) pid() uint16      { return uint16(p[1]&0x1f)<<8 | uint16(p[2]) }
func (p *packet) scrambled() bool  { return p[3]&0xc0 != 0 }
func (p *packet) adapted() bool    { return p[3]&0x20 != 0 }
func (p *packet) hasPayload() bool { return p[3]&0x10 != 0 }
func (p *packet) counter() uint8   { return p[3] & 0x0f }

// discontinuous reports whether the muxer flagged a new time base here.
func (p *packet) discontinuous() bool { return p.adapted() && p[4] > 0 && p[5]&discontinuityFlag != 0 }

// pcr is the program clock reference, less its extension of under 12 µs.
func (p *packet) pcr() (ticks, bool) {
	// The field must be long enough for its flags and a PCR, and fit the packet.
	// This is one condition so that the method stays small enough to be inlined.
	if !p.adapted() || p[4] < 7 || p[4] > packetBytes-5 || p[5]&pcrFlag == 0 {
		return 0, false
	}
	return ticks(p[6])<<25 | ticks(p[7])<<17 | ticks(p[8])<<9 | ticks(p[9])<<1 | ticks(p[10])>>7, true
}

// payloadStart is past the adaptation field, and in a damaged packet perhaps past the end.
func (p *packet) payloadStart() int {
	if p.adapted() {
		return 5 + int(p[4])
	}
	return 4
}

// Where the time stamps are in a PES header, and the flags in its byte 7 that say so.
const (
	ptsAt      = 9
	dtsAt      = 14
	stampBytes = 5
	ptsFlag    = 0x80
	dtsFlag    = 0x40
)

func readStamp(field []byte) ticks {
	return ticks(field[0]>>1&7)<<30 | ticks(field[1])<<22 | ticks(field[2]>>1)<<15 | ticks(field[3])<<7 | ticks(field[4]>>1)
}

// stamp is the DTS, or else the PTS, of the PES packet that starts here.
func (p *packet) stamp() (ticks, kind, bool) {
	start := p.payloadStart()
	if p.scrambled() || start+ptsAt+stampBytes > packetBytes {
		return 0, 0, false
	}
	pes := p[start:]
	isPESHeader := string(pes[:3]) == "\x00\x00\x01" && pes[6]&0xc0 == 0x80
	if !isPESHeader || pes[7]&ptsFlag == 0 {
		return 0, 0, false
	}

	field := pes[ptsAt:]
	if pes[7]&dtsFlag != 0 {
		field = pes[dtsAt:]
	}
	if len(field) < stampBytes {
		return 0, 0, false
	}
	value := readStamp(field)

	streamID := pes[3]
	switch {
	case streamID&0xf0 == 0xe0:
		return value, videoStamp, true
	case streamID&0xe0 == 0xc0, streamID == 0xbd, streamID == 0xfd: // MPEG audio, private, extended
		return value, otherStamp, true
	}
	return 0, 0, false
}
