package keyframes

import (
	"bytes"
	"math/bits"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// verdict says whether a decoder can start at a picture.
type verdict uint8

const (
	undecided verdict = iota
	key
	dependent
)

// prerequisites is a set of the things that a decoder needs before a picture to start there.
type prerequisites uint8

const (
	hasSequence prerequisites = 1 << iota // an SPS, a sequence header or a VOL
	hasPPS
	hasVPS
	hasEntry // a recovery point, or the muxer's random access flag
)

// A syntax judges the header after a start code in one codec. The header has at
// least one byte. If it is a prerequisite rather than a picture's, it is added to seen.
type syntax func(header []byte, seen *prerequisites) verdict

var syntaxes = map[string]syntax{"mpeg1video": mpeg2, "mpeg2video": mpeg2, "mpeg4": mpeg4, "h264": h264, "hevc": hevc}

const (
	// headerBytes tell a picture's type. An SEI may hold other messages before a recovery point.
	headerBytes = 8
	seiBytes    = 2 << 10

	startCode = 0x000001
)

// The types of H.264's NAL units (table 7-1).
const (
	h264Slice      = 1
	h264PartitionA = 2
	h264IDR        = 5
	h264SEI        = 6
	h264SPS        = 7
	h264PPS        = 8
)

// The types of HEVC's NAL units (table 7-1). All those below hevcVPS are slices.
const (
	hevcFirstIRAP = 16
	hevcLastIRAP  = 21
	hevcVPS       = 32
	hevcSPS       = 33
	hevcPPS       = 34
)

// picture reads video as far as the first picture's header, and no further.
type picture struct {
	verdict verdict
	seen    prerequisites
	syntax  syntax
	hasSEI  bool // the codec is H.264, whose SEI may hold a recovery point

	window    uint32 // the latest four bytes, in which start codes are looked for
	gathering bool   // header is not complete yet
	header    []byte // what has come since the latest start code
}

// begin starts on a new PES packet. A decoder can start at any packet of sound.
func (p *picture) begin(track *wire.Track, randomAccess bool) {
	*p = picture{
		syntax: syntaxes[track.Codec],
		hasSEI: track.Codec == "h264",
		window: ^uint32(0),
		header: p.header[:0],
	}
	if track.Kind == wire.TrackAudio {
		p.verdict = key
	}
	if randomAccess {
		p.seen = hasEntry
	}
}

// read takes more of the video, until there is a verdict.
func (p *picture) read(data []byte) {
	for i := 0; i < len(data) && p.verdict == undecided; i++ {
		p.window = p.window<<8 | uint32(data[i])
		if p.window&0xffffff == startCode {
			// The start code's zeros are no part of the header before it.
			p.header = bytes.TrimSuffix(p.header, []byte{0, 0})
			p.endHeader()
			p.gathering = true
			continue
		}
		if !p.gathering {
			continue
		}

		p.header = append(p.header, data[i])
		enough := headerBytes
		if p.hasSEI && p.header[0]&0x1f == h264SEI {
			enough = seiBytes
		}
		if len(p.header) == enough {
			p.endHeader()
		}
	}
}

// endHeader judges the header that has been gathered, if any.
func (p *picture) endHeader() {
	if len(p.header) > 0 {
		p.verdict = p.syntax(p.header, &p.seen)
	}
	p.gathering = false
	p.header = p.header[:0]
}

// judge is the verdict on a picture. It is a key frame if it is intra-coded and all that it needs has come.
func (s prerequisites) judge(intra bool, needs prerequisites) verdict {
	if intra && s&needs == needs {
		return key
	}
	return dependent
}

// mpeg2 reads ISO/IEC 13818-2, 6.2, and so MPEG-1 too.
func mpeg2(header []byte, seen *prerequisites) verdict {
	const pictureStart, sequenceHeader = 0x00, 0xb3
	switch header[0] {
	case sequenceHeader:
		*seen |= hasSequence
	case pictureStart:
		intra := len(header) > 2 && (header[2]>>3)&7 == 1
		return seen.judge(intra, hasSequence)
	}
	return undecided
}

// mpeg4 reads ISO/IEC 14496-2, 6.2.
func mpeg4(header []byte, seen *prerequisites) verdict {
	const volStart, vopStart = 0x20, 0xb6
	switch {
	case header[0]&0xf0 == volStart:
		*seen |= hasSequence
	case header[0] == vopStart:
		intra := len(header) > 1 && header[1]>>6 == 0
		return seen.judge(intra, hasSequence)
	}
	return undecided
}

// h264 reads ITU-T H.264, 7.3. Pictures after an I-frame may refer to ones
// before it, so it counts only if it is an IDR or is marked as an entry.
func h264(header []byte, seen *prerequisites) verdict {
	nalType := header[0] & 0x1f
	firstSlice := len(header) > 1 && header[1]&0x80 != 0

	switch {
	case nalType == h264SPS:
		*seen |= hasSequence
	case nalType == h264PPS:
		*seen |= hasPPS
	case nalType == h264SEI && hasRecoveryPoint(header[1:]):
		*seen |= hasEntry
	case nalType == h264IDR && firstSlice:
		return seen.judge(true, hasSequence|hasPPS)
	case (nalType == h264Slice || nalType == h264PartitionA) && firstSlice:
		return seen.judge(isISlice(header[1]), hasSequence|hasPPS|hasEntry)
	}
	return undecided
}

// isISlice reads the first byte of the header of a picture's first slice. Its
// slice_type is the Exp-Golomb code after the first bit, and 2 or 7 is I.
func isISlice(first byte) bool {
	code := first << 1
	zeros := bits.LeadingZeros8(code)
	if zeros >= 4 {
		return false
	}
	sliceType := (code >> (7 - 2*zeros)) - 1
	return sliceType%5 == 2
}

// hasRecoveryPoint walks the messages of an SEI, which it unescapes in place.
func hasRecoveryPoint(escaped []byte) bool {
	const recoveryPoint = 6

	sei := unescape(escaped)
	for len(sei) > 0 {
		messageType, rest := cutSEINumber(sei)
		if messageType == recoveryPoint {
			return true
		}
		size, rest := cutSEINumber(rest)
		sei = rest[min(size, len(rest)):]
	}
	return false
}

// unescape removes emulation prevention bytes, which are each 3 after two zeros. It works in place.
func unescape(escaped []byte) []byte {
	plain := escaped[:0]
	zeros := 0
	for _, b := range escaped {
		if zeros < 2 || b != 3 {
			plain = append(plain, b)
		}
		if b == 0 {
			zeros++
		} else {
			zeros = 0
		}
	}
	return plain
}

// cutSEINumber reads a message's type or size, which is the sum of the bytes up to the first that is not 0xff.
func cutSEINumber(sei []byte) (n int, rest []byte) {
	for i, b := range sei {
		n += int(b)
		if b != 0xff {
			return n, sei[i+1:]
		}
	}
	return n, nil
}

// hevc reads ITU-T H.265, 7.3, in the base layer.
func hevc(header []byte, seen *prerequisites) verdict {
	if len(header) < 3 {
		return undecided
	}
	baseLayer := header[0]&1 == 0 && header[1]>>3 == 0
	if !baseLayer {
		return undecided
	}

	nalType := (header[0] >> 1) & 0x3f
	firstSlice := header[2]&0x80 != 0
	switch {
	case nalType == hevcVPS:
		*seen |= hasVPS
	case nalType == hevcSPS:
		*seen |= hasSequence
	case nalType == hevcPPS:
		*seen |= hasPPS
	case nalType < hevcVPS && firstSlice:
		randomAccess := nalType >= hevcFirstIRAP && nalType <= hevcLastIRAP
		return seen.judge(randomAccess, hasVPS|hasSequence|hasPPS)
	}
	return undecided
}
