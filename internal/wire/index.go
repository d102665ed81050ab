package wire

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"time"
)

// KeyFrame is a place from which a decoder can start.
type KeyFrame struct {
	// Time is when it is shown, to the millisecond, after the title's first picture or sound.
	// It runs on across jumps in the stream's own time stamps.
	Time time.Duration
	// Offset is that of the TS packet in which it begins.
	Offset int64
	// Tables are the program tables (PAT, then PMT) in force there, as whole TS packets like the title's.
	Tables []byte
	// Discontinuity says that the stream's time stamps have jumped since the key frame before.
	Discontinuity bool
}

// Index lists a title's key frames. Offsets rise, and times never fall.
type Index []KeyFrame

// The fields of an index apply in order: a run of key frames has the tables and the unit that came last.
const (
	tagUnit = 1 + iota
	tagTables
	tagKeyFrames
)

// Marshal encodes an index. Key frames at even intervals take about three bytes each.
func (x Index) Marshal() []byte {
	if len(x) == 0 {
		return nil
	}
	unit := x.unit()
	body := appendField(nil, tagUnit, appendInts(nil, unit, x[0].Offset))

	var run []byte // the key frames since the tables last changed
	var lastInterval int64
	last := KeyFrame{Offset: x[0].Offset}
	for _, frame := range x {
		if !bytes.Equal(frame.Tables, last.Tables) {
			body = appendField(body, tagKeyFrames, run)
			body = appendField(body, tagTables, frame.Tables)
			run = nil
		}

		// A key frame is two varints. The distance counts units since the last one, and has the
		// discontinuity as its lowest bit. The change, which has a sign, is that of the interval.
		distance := 2 * ((frame.Offset - last.Offset) / unit)
		if frame.Discontinuity {
			distance++
		}
		interval := frame.Time.Milliseconds() - last.Time.Milliseconds()
		run = appendInts(run, distance)
		run = binary.AppendVarint(run, interval-lastInterval)

		last = frame
		lastInterval = interval
	}
	return appendField(body, tagKeyFrames, run)
}

// unit is the largest number of bytes that divides every distance between key frames. It is usually a TS packet.
func (x Index) unit() int64 {
	var unit int64
	for _, frame := range x {
		unit = gcd(unit, frame.Offset-x[0].Offset)
	}
	return max(unit, 1)
}

func gcd(a, b int64) int64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// ParseIndex decodes and validates the [PartIndex] of a title of that size. Tables alias body. Errors wrap [ErrGuide].
func ParseIndex(body []byte, size int64) (Index, error) {
	p := indexParser{size: size}
	lastTag, ok := eachField(body, p.readField)
	if !ok {
		return nil, fmt.Errorf("%w: field %d of the index is cut short, out of order or past its limit", ErrGuide, lastTag)
	}
	return p.index, nil
}

// indexParser holds what one field of an index leaves for the next.
type indexParser struct {
	size     int64         // of the title, in bytes
	unit     int64         // zero until its field has come
	frame    KeyFrame      // the last one, from which the next is reckoned
	interval time.Duration // between the last two
	index    Index
}

func (p *indexParser) readField(tag int64, v *reader) {
	switch tag {
	case tagUnit:
		p.unit = int64(v.upTo(uint64(p.size)))
		p.frame.Offset = int64(v.upTo(uint64(p.size)))
		v.require(p.unit > 0)
		v.require(len(p.index) == 0)
	case tagTables:
		p.frame.Tables = slices.Clip(v.rest) // so that appending to them cannot overwrite the body
		v.require(len(v.rest) <= MaxTablesBytes)
	case tagKeyFrames:
		for v.more() {
			p.readKeyFrame(v)
		}
	}
}

func (p *indexParser) readKeyFrame(v *reader) {
	if !v.require(p.unit > 0 && len(p.index) < MaxKeyFrames) {
		return
	}

	// These limits keep the sums below from overflowing.
	distance := int64(v.upTo(uint64(2*(p.size/p.unit) + 1)))
	change := v.upTo(2 * uint64(MaxDuration.Milliseconds()))

	units := distance / 2
	p.interval += time.Duration(signed(change)) * time.Millisecond
	p.frame.Offset += units * p.unit
	p.frame.Time += p.interval
	p.frame.Discontinuity = distance%2 == 1

	v.require(units > 0 || len(p.index) == 0)
	v.require(p.frame.Offset < p.size)
	v.require(p.interval >= 0)
	v.require(p.frame.Time <= MaxDuration)
	p.index = append(p.index, p.frame)
}

// signed undoes the zigzag encoding of [binary.AppendVarint], in which 0, 1, 2, 3 stand for 0, -1, 1, -2.
func signed(zigzag uint64) int64 {
	half := int64(zigzag / 2)
	if zigzag%2 == 1 {
		return -half - 1
	}
	return half
}
