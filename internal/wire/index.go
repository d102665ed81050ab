package wire

import (
	"bytes"
	"encoding/binary"
	"fmt"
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
	var unit int64 // the largest that divides every distance, which is usually a TS packet
	for _, frame := range x {
		for rest := frame.Offset - x[0].Offset; rest != 0; {
			unit, rest = rest, unit%rest
		}
	}
	unit = max(unit, 1)
	body := appendField(nil, tagUnit, appendInts(nil, unit, x[0].Offset))
	var run []byte
	var interval int64
	last := KeyFrame{Offset: x[0].Offset}
	for _, frame := range x {
		if !bytes.Equal(frame.Tables, last.Tables) {
			body, run = appendField(appendField(body, tagKeyFrames, run), tagTables, frame.Tables), nil
		}
		distance := 2 * ((frame.Offset - last.Offset) / unit)
		if frame.Discontinuity {
			distance++
		}
		next := frame.Time.Milliseconds() - last.Time.Milliseconds()
		run = binary.AppendVarint(appendInts(run, distance), next-interval)
		last, interval = frame, next
	}
	return appendField(body, tagKeyFrames, run)
}

// ParseIndex decodes and validates the [PartIndex] of a title of that size. Tables alias body. Errors wrap [ErrGuide].
func ParseIndex(body []byte, size int64) (x Index, err error) {
	var unit int64
	var interval time.Duration
	var frame KeyFrame
	tag, ok := eachField(body, func(tag int64, v *reader) {
		switch tag {
		case tagUnit:
			unit, frame.Offset = int64(v.upTo(uint64(size))), int64(v.upTo(uint64(size)))
			v.require(unit > 0 && x == nil)
		case tagTables:
			frame.Tables = v.rest[:len(v.rest):len(v.rest)]
			v.require(len(v.rest) <= MaxTablesBytes)
		case tagKeyFrames:
			for v.more() && v.require(unit > 0 && len(x) < MaxKeyFrames) {
				distance, change := int64(v.upTo(uint64(2*(size/unit)+1))), v.upTo(2*uint64(MaxDuration.Milliseconds()))
				interval += time.Duration(int64(change>>1)^-int64(change&1)) * time.Millisecond
				frame.Offset, frame.Time, frame.Discontinuity = frame.Offset+distance/2*unit, frame.Time+interval, distance%2 == 1
				v.require((distance > 1 || x == nil) && frame.Offset < size && interval >= 0 && frame.Time <= MaxDuration)
				x = append(x, frame)
			}
		}
	})
	if !ok {
		return nil, fmt.Errorf("%w: field %d of the index is cut short, out of order or past its limit", ErrGuide, tag)
	}
	return x, nil
}
