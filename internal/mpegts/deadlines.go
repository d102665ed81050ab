package mpegts

import (
	"cmp"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// curvePoints lets an announcement fit one datagram.
	curvePoints = 112
	// A curve that would run more than tolerableLead early, which paced output
	// passes on to a decoder's buffer, gets more points, up to mostCurvePoints.
	tolerableLead   = time.Second
	mostCurvePoints = 8 * curvePoints
	// Each batch of points is thinned as it fills, and so is the sum of the
	// thinned batches, which bounds memory whatever the file's length.
	batchPoints   = 1 << 14
	thinnedPoints = 1 << 10
	settledPoints = 1 << 15
)

// deadlines gathers when each byte is due: on the clock's line, or earlier
// where that line would bring a frame after its decoding time.
type deadlines struct {
	line    []point
	settled int           // line[:settled] has been thinned
	limits  []point       // not yet applied to line
	longest time.Duration // of the clock's steps
}

// pass extends the clock's line.
func (d *deadlines) pass(offset int64, due time.Duration) {
	if len(d.line) == 0 {
		d.line = append(d.line, point{})
	}
	if offset > d.line[len(d.line)-1].at {
		d.line = append(d.line, point{offset, max(due, 0)})
	}
	if len(d.line)-d.settled >= batchPoints {
		d.compact()
	}
}

// limit says that every byte up to offset is needed by due.
func (d *deadlines) limit(offset int64, due time.Duration) {
	d.limits = append(d.limits, point{offset, max(due, 0)})
	if len(d.limits) >= 4*batchPoints {
		// The clock may have stopped, so hold its time until it reaches this frame.
		d.pass(offset, d.line[len(d.line)-1].due)
		d.compact()
	}
}

func (d *deadlines) compact() {
	d.applyLimits()
	if d.settled >= settledPoints {
		d.line = thin(d.line, settledPoints/2)
	} else {
		d.line = append(d.line[:d.settled], thin(d.line[d.settled:], thinnedPoints)...)
	}
	d.settled = len(d.line) - 1
}

// applyLimits bends the line down to the limits that it has reached, and then
// lowers whatever is due later than a byte after it.
func (d *deadlines) applyLimits() {
	slices.SortFunc(d.limits, func(a, b point) int { return cmp.Compare(a.at, b.at) })
	limits := d.limits
	merged := append(make([]point, 0, len(d.line)+len(limits)+batchPoints), d.line[0])
	for i, to := range d.line[1:] {
		for ; len(limits) > 0 && limits[0].at <= to.at; limits = limits[1:] {
			early := between(d.line[i], to, limits[0].at) - limits[0].due
			// No frame takes longer than this to arrive: its end was misjudged.
			if early > 0 && early <= max(longestStep, d.longest)+longestLag {
				merged = appendLowest(merged, limits[0])
			}
		}
		merged = appendLowest(merged, to)
	}
	for i := len(merged) - 2; i >= 0; i-- {
		merged[i].due = min(merged[i].due, merged[i+1].due)
	}
	d.line, d.limits = merged, append(d.limits[:0], limits...)
}

// appendLowest appends p, or lowers the last point if p is no further on.
func appendLowest(line []point, p point) []point {
	if last := &line[len(line)-1]; p.at <= last.at {
		last.due = min(last.due, p.due)
		return line
	}
	return append(line, p)
}

// curve samples the deadlines at the first byte of each payload. The line must
// have passed the end of the file.
func (d *deadlines) curve(packets, packetSize int, duration time.Duration) wire.Curve {
	d.applyLimits()
	size := int64(packetSize)
	sampled := []point{{}}
	for i, to := range d.line[1:] {
		from := d.line[i]
		first, last := (from.at+size-1)/size, min(to.at/size, int64(packets-1))
		if first <= last {
			sampled = appendLowest(sampled, point{first, between(from, to, first*size)})
			sampled = appendLowest(sampled, point{last, between(from, to, last*size)})
		}
	}
	for points := curvePoints; ; points *= 2 {
		var curve wire.Curve
		for _, p := range thin(sampled, points-1) {
			curve = append(curve, wire.Point{Packet: int(p.at), Due: p.due.Truncate(time.Microsecond)})
		}
		curve = append(curve, wire.Point{Packet: packets, Due: duration.Truncate(time.Microsecond)})
		tooEarly := func(p point) bool { return p.due-curve.Due(int(p.at)) > tolerableLead }
		if points >= mostCurvePoints || !slices.ContainsFunc(sampled, tooEarly) {
			return curve
		}
	}
}
