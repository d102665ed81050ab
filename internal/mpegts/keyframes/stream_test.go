package keyframes

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/mpegts"
)

// Pieces of H.264, as far as the scanner reads them.
const (
	sets     = "\x00\x00\x00\x01\x67\x64\x00\x1f\x00\x00\x01\x68\xee"
	idr      = "\x00\x00\x01\x65\x88\x84"
	iSlice   = "\x00\x00\x01\x41\x88\x84"
	pSlice   = "\x00\x00\x01\x41\x9a\x24"
	recovery = "\x00\x00\x01\x06\x01\x03\x00\x00\x03\x01\x06\x01\xc4\x80" // after a message that needs an escape
)

const (
	videoPID, pmtPID = 0x100, 0x20
	lead             = 200 * time.Millisecond // from PCR to PTS
)

// muxer writes test streams a packet at a time.
type muxer struct {
	stream   []byte
	counters [1 << 13]uint8
	clock    time.Duration
	// random sets the random access indicator.
	random bool
}

func (m *muxer) unit(pid uint16, adaptation, data []byte) {
	for start := byte(0x40); len(data) > 0; start, adaptation = 0, nil {
		head := []byte{0x47, start | byte(pid>>8), byte(pid), 0x10 | m.counters[pid]&0x0f}
		m.counters[pid]++
		n := min(len(data), payloadBytes)
		if adaptation != nil || n < payloadBytes {
			if adaptation == nil {
				adaptation = []byte{0}
			}
			n = min(n, payloadBytes-1-len(adaptation))
			head[3] |= 0x20
			head = slices.Concat(head, []byte{byte(payloadBytes - 1 - n)}, adaptation, bytes.Repeat([]byte{stuffing}, payloadBytes-1-n-len(adaptation)))
		}
		m.stream, data = append(append(m.stream, head...), data[:n]...), data[n:]
	}
}

func (m *muxer) section(pid uint16, table, version byte, body []byte) {
	size := len(body) + 9
	section := append([]byte{table, 0xb0 | byte(size>>8), byte(size), 0, 1, 0xc1 | version<<1, 0, 0}, body...)
	m.unit(pid, nil, append([]byte{0}, binary.BigEndian.AppendUint32(section, crc(section))...))
}

// tables lists the video and that many audio tracks. Twenty need two packets.
func (m *muxer) tables(audio int) {
	m.section(patPID, patID, 0, []byte{0, 1, 0xe0, pmtPID})
	pmt := []byte{0xe1, 0, 0xf0, 0, 0x1b, 0xe1, 0, 0xf0, 0}
	for i := range audio {
		pmt = append(pmt, 0x0f, 0xe2, byte(i), 0xf0, 6, languageTag, 4, 'D', 'E', 'U', 0)
	}
	m.section(pmtPID, pmtID, byte(audio)&0x1f, pmt)
}

// pes writes a PES packet with a PCR, and returns its offset.
func (m *muxer) pes(video string) int64 {
	offset := len(m.stream)
	pcr, pts := int64(m.clock/time.Millisecond)*90, int64((m.clock+lead)/time.Millisecond)*90
	adaptation := []byte{0x10, byte(pcr >> 25), byte(pcr >> 17), byte(pcr >> 9), byte(pcr >> 1), byte(pcr<<7) | 0x7e, 0}
	if m.random {
		adaptation[0] |= 0x40
	}
	m.unit(videoPID, adaptation, append([]byte{0, 0, 1, 0xe0, 0, 0, 0x80, 0x80, 5,
		0x21 | byte(pts>>29)&0x0e, byte(pts >> 22), byte(pts>>14) | 1, byte(pts >> 7), byte(pts<<1) | 1}, video...))
	return int64(offset)
}

// picture writes one of three packets, and lets 100 ms pass.
func (m *muxer) picture(video string) int64 {
	defer func() { m.clock += 100 * time.Millisecond }()
	return m.pes(video + string(bytes.Repeat([]byte{0x55}, 400)))
}

// seconds writes tables and a key frame for each, and returns the key frames' offsets.
func (m *muxer) seconds(n, audio int) (offsets []int64) {
	for range n {
		m.tables(audio)
		offsets = append(offsets, m.picture(sets+idr))
		for range 9 {
			m.picture(pSlice)
		}
	}
	return offsets
}

func widen(stream []byte, stride int) (wide []byte) {
	for p := range slices.Chunk(stream, 188) {
		wide = append(wide, make([]byte, stride)...)
		copy(wide[len(wide)-stride+mpegts.SyncAt(stride):], p)
	}
	return wide
}

// scan feeds a stream in pieces.
func scan(tables, stream []byte, piece int) (frames []Frame, s *Scanner) {
	s = NewScanner(func(f Frame) {
		f.Tables, f.program = bytes.Clone(f.Tables), nil
		f.LeadIn.Sets = bytes.Clone(f.LeadIn.Sets)
		frames = append(frames, f)
	})
	s.Assume(tables)
	for piece := range slices.Chunk(stream, piece) {
		_, _ = s.Write(piece)
	}
	s.Flush()
	return frames, s
}

// continuous reports whether every PID's counter rises by one.
func continuous(stream []byte) bool {
	next, ok := map[uint16]uint8{}, true
	eachPacket(stream, func(p mpegts.Packet) {
		want, seen := next[p.PID()]
		ok, next[p.PID()] = ok && (!seen || want == p.Counter()), (p.Counter()+1)&0x0f
	})
	return ok
}
