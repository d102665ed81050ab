package keyframes

// The start codes of MPEG-1 and MPEG-2 (ISO/IEC 13818-2, table 6-1).
const (
	mpeg2Picture   = 0x00
	mpeg2Sequence  = 0xb3
	mpeg2Extension = 0xb5
)

// The start codes of MPEG-4 Part 2 (ISO/IEC 14496-2, table 6-3).
const (
	mpeg4LastObject   = 0x1f
	mpeg4LastLayer    = 0x2f
	mpeg4Sequence     = 0xb0
	mpeg4UserData     = 0xb2
	mpeg4VisualObject = 0xb5
	mpeg4Picture      = 0xb6
)

func mpeg2IsLong(first byte) bool { return first == mpeg2Sequence || first == mpeg2Extension }

// mpeg2Set takes the sequence header and its extensions. Those of a picture come after that picture's header.
func mpeg2Set(header []byte) (setID, bool) {
	switch {
	case header[0] == mpeg2Sequence:
		return setID{kind: hasSequence, replacesAll: true}, true
	case header[0] == mpeg2Extension && len(header) > 1:
		return setID{place: 1 + int(header[1]>>4)}, true
	}
	return setID{}, false
}

// mpeg2 reads ISO/IEC 13818-2, 6.2, and so MPEG-1 too.
func mpeg2(header []byte, seen *prerequisites) verdict {
	if header[0] != mpeg2Picture {
		return undecided
	}
	intra := len(header) > 2 && (header[2]>>3)&7 == 1
	return seen.judge(intra)
}

func mpeg4IsLong(first byte) bool {
	_, isSet := mpeg4Set([]byte{first})
	return isSet
}

// mpeg4Set takes the headers down to the VOL. It also takes user data, by which decoders know an encoder's quirks.
func mpeg4Set(header []byte) (setID, bool) {
	switch code := header[0]; {
	case code == mpeg4Sequence:
		return setID{place: 0}, true
	case code == mpeg4VisualObject:
		return setID{place: 1}, true
	case code <= mpeg4LastObject:
		return setID{place: 2}, true
	case code <= mpeg4LastLayer:
		return setID{place: 3, kind: hasSequence}, true
	case code == mpeg4UserData:
		return setID{place: 4}, true
	}
	return setID{}, false
}

// mpeg4 reads ISO/IEC 14496-2, 6.2.
func mpeg4(header []byte, seen *prerequisites) verdict {
	if header[0] != mpeg4Picture {
		return undecided
	}
	intra := len(header) > 1 && header[1]>>6 == 0
	return seen.judge(intra)
}
