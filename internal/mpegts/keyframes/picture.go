package keyframes

import (
	"bytes"
	"math/bits"

	"github.com/pagodacast/pagodacast/internal/wire"
)

type verdict uint8

const (
	undecided verdict = iota
	key
	dependent
)

// signs are what has come before a picture.
type signs uint8

const (
	hasSequence signs = 1 << iota // an SPS, a sequence header or a VOL
	hasPPS
	hasVPS
	hasEntry // a recovery point, or the muxer's word
)

// A syntax judges the bytes after a start code, of which there is at least one.
type syntax func(header []byte, seen *signs) verdict

var syntaxes = map[string]syntax{"mpeg1video": mpeg2, "mpeg2video": mpeg2, "mpeg4": mpeg4, "h264": h264, "hevc": hevc}

const (
	// headerBytes tell a picture's type. An SEI may hold other messages before a recovery point.
	headerBytes = 8
	seiBytes    = 2 << 10
	h264SEI     = 6
)

// picture reads video as far as the first picture's header, and no further.
type picture struct {
	verdict verdict
	seen    signs
	syntax  syntax
	hasSEI  bool

	window    uint32 // the latest bytes
	gathering bool
	header    []byte
}

func (p *picture) begin(track *wire.Track, randomAccess bool) {
	*p = picture{syntax: syntaxes[track.Codec], hasSEI: track.Codec == "h264", window: ^uint32(0), header: p.header[:0]}
	if track.Kind == wire.TrackAudio {
		p.verdict = key
	}
	if randomAccess {
		p.seen = hasEntry
	}
}

func (p *picture) read(data []byte) {
	for i := 0; i < len(data) && p.verdict == undecided; i++ {
		if p.window = p.window<<8 | uint32(data[i]); p.window&0xffffff == 1 {
			p.header = bytes.TrimSuffix(p.header, []byte{0, 0})
			p.endHeader()
			p.gathering = true
		} else if p.gathering {
			p.header = append(p.header, data[i])
			if sei := p.hasSEI && p.header[0]&0x1f == h264SEI; len(p.header) == seiBytes || len(p.header) == headerBytes && !sei {
				p.endHeader()
			}
		}
	}
}

func (p *picture) endHeader() {
	if len(p.header) > 0 {
		p.verdict = p.syntax(p.header, &p.seen)
	}
	p.gathering, p.header = false, p.header[:0]
}

// judge is the verdict on a picture.
func (s signs) judge(intra bool, needs signs) verdict {
	if intra && s&needs == needs {
		return key
	}
	return dependent
}

// mpeg2 reads ISO/IEC 13818-2, 6.2, and so MPEG-1 too.
func mpeg2(header []byte, seen *signs) verdict {
	switch header[0] {
	case 0xb3:
		*seen |= hasSequence
	case 0:
		return seen.judge(len(header) > 2 && header[2]>>3&7 == 1, hasSequence)
	}
	return undecided
}

// mpeg4 reads ISO/IEC 14496-2, 6.2.
func mpeg4(header []byte, seen *signs) verdict {
	switch {
	case header[0]&0xf0 == 0x20:
		*seen |= hasSequence
	case header[0] == 0xb6:
		return seen.judge(len(header) > 1 && header[1]>>6 == 0, hasSequence)
	}
	return undecided
}

// h264 reads ITU-T H.264, 7.3. Pictures after an I-frame may refer to ones
// before it, so it counts only if it is an IDR or is marked as an entry.
func h264(header []byte, seen *signs) verdict {
	firstSlice := len(header) > 1 && header[1]&0x80 != 0
	switch kind := header[0] & 0x1f; {
	case kind == 7:
		*seen |= hasSequence
	case kind == 8:
		*seen |= hasPPS
	case kind == h264SEI && hasRecoveryPoint(header[1:]):
		*seen |= hasEntry
	case kind == 5 && firstSlice:
		return seen.judge(true, hasSequence|hasPPS)
	case (kind == 1 || kind == 2) && firstSlice:
		// slice_type is the Exp-Golomb code after the first bit, and 2 or 7 is I.
		code := header[1] << 1
		zeros := bits.LeadingZeros8(code)
		return seen.judge(zeros < 4 && (code>>(7-2*zeros)-1)%5 == 2, hasSequence|hasPPS|hasEntry)
	}
	return undecided
}

// hasRecoveryPoint walks the messages of an SEI, which it unescapes in place.
func hasRecoveryPoint(escaped []byte) bool {
	sei, zeros := escaped[:0], 0
	for _, b := range escaped {
		if zeros < 2 || b != 3 {
			sei = append(sei, b)
		}
		if zeros++; b != 0 {
			zeros = 0
		}
	}
	number := func() (n int) {
		for more := true; more && len(sei) > 0; sei = sei[1:] {
			n, more = n+int(sei[0]), sei[0] == 0xff
		}
		return n
	}
	for len(sei) > 0 {
		const recoveryPoint = 6
		if number() == recoveryPoint {
			return true
		}
		size := number()
		sei = sei[min(size, len(sei)):]
	}
	return false
}

// hevc reads ITU-T H.265, 7.3, in the base layer.
func hevc(header []byte, seen *signs) verdict {
	if len(header) < 3 || header[0]&1 != 0 || header[1]>>3 != 0 {
		return undecided
	}
	switch kind := header[0] >> 1 & 0x3f; {
	case kind == 32:
		*seen |= hasVPS
	case kind == 33:
		*seen |= hasSequence
	case kind == 34:
		*seen |= hasPPS
	case kind < 32 && header[2]&0x80 != 0:
		return seen.judge(kind >= 16 && kind <= 21, hasVPS|hasSequence|hasPPS)
	}
	return undecided
}
