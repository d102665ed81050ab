package keyframes

import (
	"bytes"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// verdict says whether a decoder that has the parameter sets can start at a picture.
type verdict uint8

const (
	undecided verdict = iota
	key
	// gradual is the start of an intra refresh: the pictures are right once that has crossed the screen.
	gradual
	dependent
)

// prerequisites is a set of the things that a decoder needs before a picture to start there.
type prerequisites uint8

const (
	hasVPS      prerequisites = 1 << iota
	hasSequence               // an SPS, a sequence header or a VOL
	hasPPS
	hasRecovery // a recovery point
	hasEntry    // the muxer's random access flag
)

// A syntax reads the headers that follow the start codes of one codec. Each has at least one byte.
type syntax struct {
	// needs are the kinds of parameter set without which nothing can be decoded.
	needs prerequisites
	// prefix is the start code as it is written before a parameter set.
	prefix string
	// forcedStart makes a decoder show pictures whose references it lacks, if it would otherwise wait for a key frame.
	forcedStart string
	// isLong tells from its first byte whether more of a header is needed than headerBytes.
	isLong func(first byte) bool
	// set reports whether a header is a parameter set, and which.
	set func(header []byte) (setID, bool)
	// judge takes any other header. If that is a recovery point rather than a picture's, it is added to seen.
	judge func(header []byte, seen *prerequisites) verdict
}

var mpeg2Syntax = &syntax{needs: hasSequence, prefix: shortPrefix, isLong: mpeg2IsLong, set: mpeg2Set, judge: mpeg2}

var syntaxes = map[string]*syntax{
	"mpeg1video": mpeg2Syntax,
	"mpeg2video": mpeg2Syntax,
	"mpeg4":      {needs: hasSequence, prefix: shortPrefix, isLong: mpeg4IsLong, set: mpeg4Set, judge: mpeg4},
	"hevc":       {needs: hasVPS | hasSequence | hasPPS, prefix: longPrefix, isLong: hevcIsLong, set: hevcSet, judge: hevc},
	"h264": {
		needs: hasSequence | hasPPS, prefix: longPrefix, forcedStart: h264RecoveryPoint,
		isLong: h264IsLong, set: h264Set, judge: h264,
	},
}

const (
	// headerBytes tell a picture's type. A parameter set is needed whole, and an
	// SEI may hold other messages before a recovery point, so those get longBytes.
	headerBytes = 8
	longBytes   = 2 << 10

	startCode   = 0x000001
	shortPrefix = "\x00\x00\x01"
	longPrefix  = "\x00" + shortPrefix
)

// picture reads video as far as the first picture's header, and no further.
type picture struct {
	verdict verdict
	seen    prerequisites
	syntax  *syntax // nil for sound
	// sets are those in force. They last from one picture to the next.
	sets parameterSets

	window    uint32 // the latest four bytes, in which start codes are looked for
	gathering bool   // header is not complete yet
	header    []byte // what has come since the latest start code
	enough    int    // how long header may grow
}

// begin starts on a new PES packet. A decoder can start at any packet of sound.
func (p *picture) begin(track *wire.Track, randomAccess bool) {
	*p = picture{
		syntax: syntaxes[track.Codec],
		sets:   p.sets,
		window: ^uint32(0),
		header: p.header[:0],
	}
	p.sets.follow(track)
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

		if len(p.header) == 0 {
			p.enough = headerBytes
			if p.syntax.isLong(data[i]) {
				p.enough = longBytes
			}
		}
		p.header = append(p.header, data[i])
		if len(p.header) == p.enough {
			p.endHeader()
		}
	}
}

// endHeader keeps or judges the header that has been gathered, if any.
func (p *picture) endHeader() {
	header := p.header
	p.gathering = false
	p.header = p.header[:0]
	if len(header) == 0 {
		return
	}

	id, isSet := p.syntax.set(header)
	if !isSet {
		p.verdict = p.syntax.judge(header, &p.seen)
		return
	}
	p.seen |= id.kind
	p.sets.keep(id, header)
}

// bringsSets reports whether the picture came with every kind of parameter set that it needs.
func (p *picture) bringsSets() bool {
	return p.syntax == nil || p.seen&p.syntax.needs == p.syntax.needs
}

// judge is the verdict on a picture, given whether a decoder can start there and show it at once.
func (s prerequisites) judge(startsClean bool) verdict {
	switch {
	case startsClean:
		return key
	case s&hasRecovery != 0:
		return gradual
	}
	return dependent
}
