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
	// LeadIn is zero if the frame brings its own parameter sets and begins no intra refresh.
	LeadIn LeadIn
}

// Index lists a title's key frames. Offsets rise, and times never fall.
type Index []KeyFrame

// The fields of an index apply in order: a run of key frames has the unit, tables and parameter sets that came last.
const (
	tagUnit = 1 + iota
	tagTables
	tagKeyFrames
	// tagFullIndex holds another index, which replaces the one around it. Only that may have the tags below.
	tagFullIndex
	tagParameterSets
	tagLeadInFrames
)

// Marshal encodes an index. Key frames at even intervals take about three bytes each, or seven with a lead-in.
// A box of 0.2.0 might get no picture from the latter, so they go in a field that it skips.
func (x Index) Marshal() []byte {
	plain := x.withoutLeadIns()
	if len(plain) == len(x) {
		return x.fields()
	}
	return appendField(plain.fields(), tagFullIndex, x.fields())
}

// Fits reports whether the index is within the limits of the format.
func (x Index) Fits() bool {
	prefaceBytes := 0
	for _, frame := range x {
		prefaceBytes += frame.prefaceBytes()
	}
	return len(x) <= MaxKeyFrames && prefaceBytes <= MaxPrefaceBytes && len(x.Marshal()) <= MaxPartBytes
}

// withoutLeadIns lists the key frames that need no lead-in.
func (x Index) withoutLeadIns() (plain Index) {
	jumped := false
	for _, frame := range x {
		jumped = jumped || frame.Discontinuity
		if !frame.LeadIn.Needed() {
			frame.Discontinuity = jumped
			jumped = false
			plain = append(plain, frame)
		}
	}
	return plain
}

func (x Index) fields() []byte {
	if len(x) == 0 {
		return nil
	}
	unit := x.unit()
	body := appendField(nil, tagUnit, appendInts(nil, unit, x[0].Offset))

	var run []byte // the key frames that have not been written to body yet
	var lastInterval int64
	var lastWithLeadIn KeyFrame
	last := KeyFrame{Offset: x[0].Offset}
	for _, frame := range x {
		var changes []byte
		if !bytes.Equal(frame.Tables, last.Tables) {
			changes = appendField(changes, tagTables, frame.Tables)
		}
		if frame.LeadIn.Needed() && !frame.LeadIn.sameSets(lastWithLeadIn.LeadIn) {
			changes = appendField(changes, tagParameterSets, frame.LeadIn.marshalSets())
		}
		if changes != nil || frame.runTag() != last.runTag() {
			body = appendField(body, last.runTag(), run)
			body = append(body, changes...)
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
		if frame.LeadIn.Needed() {
			run = frame.appendLeadIn(run, lastWithLeadIn)
			lastWithLeadIn = frame
		}

		last = frame
		lastInterval = interval
	}
	return appendField(body, last.runTag(), run)
}

// runTag is that of the field in which the key frame belongs.
func (f KeyFrame) runTag() int {
	if f.LeadIn.Needed() {
		return tagLeadInFrames
	}
	return tagKeyFrames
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

// ParseIndex decodes and validates the [PartIndex] of a title of that size. Tables and parameter sets alias body.
// Errors wrap [ErrGuide].
func ParseIndex(body []byte, size int64) (Index, error) {
	p := indexParser{size: size}
	lastTag, ok := eachField(body, p.readField)
	if !ok {
		return nil, fmt.Errorf("%w: field %d of the index is cut short, out of order or past its limit", ErrGuide, lastTag)
	}
	if p.full != nil {
		return p.full, nil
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

	// full is the index within this one, if there is one. While that is read, inner is true.
	full  Index
	inner bool

	lastWithLeadIn KeyFrame
	sets           LeadIn // has only what the key frames of a run share
	prefaceBytes   int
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
	case tagFullIndex:
		p.readFullIndex(v)
	case tagParameterSets:
		v.require(p.inner)
		p.sets = readSets(v)
	case tagLeadInFrames:
		v.require(p.sets.Needed())
		for v.more() {
			p.readKeyFrame(v)
			p.readLeadIn(v)
		}
	}
}

func (p *indexParser) readFullIndex(v *reader) {
	if !v.require(!p.inner && p.full == nil) {
		return
	}

	inner := indexParser{size: p.size, inner: true}
	_, ok := eachField(v.rest, inner.readField)
	v.require(ok && len(inner.index) > 0)
	p.full = inner.index
}

// readLeadIn completes the key frame that has just been read.
func (p *indexParser) readLeadIn(v *reader) {
	if v.failed {
		return
	}

	frame := &p.index[len(p.index)-1]
	frame.LeadIn = p.sets
	frame.readLeadIn(v, p.lastWithLeadIn)
	p.lastWithLeadIn = *frame

	p.prefaceBytes += frame.prefaceBytes()
	v.require(p.prefaceBytes <= MaxPrefaceBytes)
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
