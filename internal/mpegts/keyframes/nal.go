package keyframes

import "math/bits"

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
	hevcPrefixSEI = 39
)

// h264RecoveryPoint is an SEI which says that the pictures are roughly right from here on (D.1.8).
const h264RecoveryPoint = longPrefix + "\x06\x06\x01\x84\x80"

func h264Type(first byte) byte { return first & 0x1f }

func h264IsLong(first byte) bool {
	nalType := h264Type(first)
	return nalType == h264SEI || nalType == h264SPS || nalType == h264PPS
}

// h264Set reads ITU-T H.264, 7.3.2.
func h264Set(header []byte) (setID, bool) {
	const profileAndLevelBits = 24
	r := bitReader{escaped: header[1:]}
	switch h264Type(header[0]) {
	case h264SPS:
		r.skip(profileAndLevelBits)
		return nalSet(hasSequence, r.expGolomb()), true
	case h264PPS:
		return nalSet(hasPPS, r.expGolomb()), true
	}
	return setID{}, false
}

// nalSet names an SPS, PPS or VPS. The kinds sort in the order in which a decoder needs them.
func nalSet(kind prerequisites, number int) setID {
	const highestNumber = 255
	return setID{kind: kind, place: int(kind)<<8 | min(number, highestNumber)}
}

// h264 reads ITU-T H.264, 7.3. Pictures after an I-frame may refer to ones
// before it, so it counts only if it is an IDR or is marked as an entry.
func h264(header []byte, seen *prerequisites) verdict {
	nalType := h264Type(header[0])
	firstSlice := len(header) > 1 && header[1]&0x80 != 0

	switch {
	case nalType == h264SEI && hasRecoveryPoint(header[1:]):
		*seen |= hasRecovery
	case nalType == h264IDR && firstSlice:
		return key
	case (nalType == h264Slice || nalType == h264PartitionA) && firstSlice:
		marked := *seen&(hasRecovery|hasEntry) != 0
		return seen.judge(marked && isISlice(header[1]))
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

// hasRecoveryPoint walks the messages of an SEI.
func hasRecoveryPoint(escaped []byte) bool {
	const recoveryPoint = 6

	r := bitReader{escaped: escaped}
	for r.more() {
		messageType := r.seiNumber()
		if messageType == recoveryPoint {
			return true
		}
		for size := r.seiNumber(); size > 0 && r.more(); size-- {
			r.nextByte()
		}
	}
	return false
}

func hevcType(first byte) byte { return (first >> 1) & 0x3f }

func hevcIsLong(first byte) bool {
	nalType := hevcType(first)
	return nalType == hevcPrefixSEI || (nalType >= hevcVPS && nalType <= hevcPPS)
}

// inBaseLayer reports whether an HEVC NAL unit is of the base layer, and has more than its two bytes of header.
func inBaseLayer(header []byte) bool {
	return len(header) > 2 && header[0]&1 == 0 && header[1]>>3 == 0
}

// hevcSet reads ITU-T H.265, 7.3.2.
func hevcSet(header []byte) (setID, bool) {
	if !inBaseLayer(header) {
		return setID{}, false
	}

	r := bitReader{escaped: header[2:]}
	switch hevcType(header[0]) {
	case hevcVPS:
		return nalSet(hasVPS, r.read(4)), true
	case hevcSPS:
		skipToSPSNumber(&r)
		return nalSet(hasSequence, r.expGolomb()), true
	case hevcPPS:
		return nalSet(hasPPS, r.expGolomb()), true
	}
	return setID{}, false
}

// skipToSPSNumber passes the start of an HEVC SPS, which is mostly its profile_tier_level (7.3.3).
func skipToSPSNumber(r *bitReader) {
	const profileBits, levelBits, mostSubLayers = 88, 8, 8

	r.skip(4) // the number of its VPS
	subLayers := r.read(3)
	r.skip(1 + profileBits + levelBits)
	if subLayers == 0 {
		return
	}

	// Two flags for each sub-layer say whether it has a profile and a level of its own.
	subLayerBits := 0
	for range subLayers {
		subLayerBits += r.read(1) * profileBits
		subLayerBits += r.read(1) * levelBits
	}
	r.skip(2*(mostSubLayers-subLayers) + subLayerBits)
}

// hevc reads ITU-T H.265, 7.3, in the base layer.
func hevc(header []byte, seen *prerequisites) verdict {
	if !inBaseLayer(header) {
		return undecided
	}

	nalType := hevcType(header[0])
	firstSlice := header[2]&0x80 != 0
	switch {
	case nalType == hevcPrefixSEI && hasRecoveryPoint(header[2:]):
		*seen |= hasRecovery
	case nalType < hevcVPS && firstSlice:
		return seen.judge(nalType >= hevcFirstIRAP && nalType <= hevcLastIRAP)
	}
	return undecided
}

// bitReader reads the payload of a NAL unit, less its emulation prevention bytes. Past the end it gives ones.
type bitReader struct {
	escaped []byte
	zeros   int  // how many bytes in a row have been zero
	current byte // the byte that is being read
	left    int  // how many of its bits have not been
}

// more reports whether any byte has not been begun.
func (r *bitReader) more() bool { return len(r.escaped) > 0 }

// nextByte passes over an emulation prevention byte, which is a 3 after two zeros.
func (r *bitReader) nextByte() byte {
	if r.zeros >= 2 && r.more() && r.escaped[0] == 3 {
		r.escaped = r.escaped[1:]
		r.zeros = 0
	}
	if !r.more() {
		return 0xff
	}

	b := r.escaped[0]
	r.escaped = r.escaped[1:]
	if b == 0 {
		r.zeros++
	} else {
		r.zeros = 0
	}
	return b
}

func (r *bitReader) read(count int) (value int) {
	for range count {
		if r.left == 0 {
			r.current = r.nextByte()
			r.left = 8
		}
		r.left--
		value = value<<1 | int(r.current>>r.left)&1
	}
	return value
}

func (r *bitReader) skip(count int) { r.read(count) }

// expGolomb reads an unsigned Exp-Golomb code. One that is longer than any set's number is cut short.
func (r *bitReader) expGolomb() int {
	const mostZeros = 16
	zeros := 0
	for zeros < mostZeros && r.read(1) == 0 {
		zeros++
	}
	return 1<<zeros - 1 + r.read(zeros)
}

// seiNumber reads a message's type or size, which is the sum of the bytes up to the first that is not 0xff.
func (r *bitReader) seiNumber() (sum int) {
	for r.more() {
		b := r.nextByte()
		sum += int(b)
		if b != 0xff {
			break
		}
	}
	return sum
}
