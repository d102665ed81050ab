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

	// Each batch of points is thinned as it fills. When the thinned batches add up
	// to mostThinnedPoints, they are thinned again together. That bounds memory
	// whatever the file's length.
	batchPoints        = 1 << 14
	thinnedBatchPoints = 1 << 10
	mostThinnedPoints  = 1 << 15
)

// deadlines gathers when each byte is due, counted from the first byte. A byte is
// due when the stream's clock passes it, or earlier where that would bring a
// frame after its decoding time.
type deadlines struct {
	line        []point       // by byte offset, which only grows
	thinned     int           // line[:thinned] has been thinned
	limits      []point       // the ends of frames and their decoding times, not yet applied to line
	longestStep time.Duration // between two readings of the clock
}

// extend says that the clock reaches due at offset.
func (d *deadlines) extend(offset int64, due time.Duration) {
	if len(d.line) == 0 {
		d.line = append(d.line, point{})
	}
	if offset > d.line[len(d.line)-1].at {
		d.line = append(d.line, point{offset, max(due, 0)})
	}
	if len(d.line)-d.thinned >= batchPoints {
		d.compact()
	}
}

// limit says that every byte up to offset is needed by due.
func (d *deadlines) limit(offset int64, due time.Duration) {
	d.limits = append(d.limits, point{offset, max(due, 0)})
	if len(d.limits) >= 4*batchPoints {
		// The clock may have stopped, so hold its time until it reaches this frame.
		d.extend(offset, d.line[len(d.line)-1].due)
		d.compact()
	}
}

// compact applies the limits and thins the line.
func (d *deadlines) compact() {
	d.applyLimits()
	if d.thinned >= mostThinnedPoints {
		d.line = thin(d.line, mostThinnedPoints/2)
	} else {
		d.line = append(d.line[:d.thinned], thin(d.line[d.thinned:], thinnedBatchPoints)...)
	}
	d.thinned = len(d.line) - 1
}

// applyLimits bends the line down to the limits that it has reached, and then
// lowers whatever is due later than a byte after it. The limits beyond the
// line's end are kept for later.
func (d *deadlines) applyLimits() {
	slices.SortFunc(d.limits, func(a, b point) int { return cmp.Compare(a.at, b.at) })
	limits := d.limits
	// No frame takes longer than this to arrive. A limit that asks for more has
	// misjudged the frame's end.
	longestFrame := max(longestStep, d.longestStep) + longestLag

	merged := make([]point, 0, len(d.line)+len(limits)+batchPoints)
	merged = append(merged, d.line[0])
	for i, to := range d.line[1:] {
		from := d.line[i]
		for len(limits) > 0 && limits[0].at <= to.at {
			limit := limits[0]
			limits = limits[1:]
			early := between(from, to, limit.at) - limit.due
			if early > 0 && early <= longestFrame {
				merged = appendLowest(merged, limit)
			}
		}
		merged = appendLowest(merged, to)
	}

	for i := len(merged) - 2; i >= 0; i-- {
		merged[i].due = min(merged[i].due, merged[i+1].due)
	}

	d.line = merged
	d.limits = append(d.limits[:0], limits...)
}

// appendLowest appends p, or lowers the last point if p is no further on.
func appendLowest(line []point, p point) []point {
	if last := &line[len(line)-1]; p.at <= last.at {
		last.due = min(last.due, p.due)
		return line
	}
	return append(line, p)
}

// curve gives the deadlines of a title that is cut into payloads of packetSize,
// in as few points as will do. The line must have reached the end of the file.
func (d *deadlines) curve(packets, packetSize int, duration time.Duration) wire.Curve {
	d.applyLimits()
	exact := d.byPayload(packets, packetSize)

	for points := curvePoints; ; points *= 2 {
		var curve wire.Curve
		for _, p := range thin(exact, points-1) {
			curve = append(curve, wire.Point{Packet: int(p.at), Due: p.due.Truncate(time.Microsecond)})
		}
		curve = append(curve, wire.Point{Packet: packets, Due: duration.Truncate(time.Microsecond)})

		tooEarly := func(p point) bool { return p.due-curve.Due(int(p.at)) > tolerableLead }
		if points >= mostCurvePoints || !slices.ContainsFunc(exact, tooEarly) {
			return curve
		}
	}
}

// byPayload turns the line over bytes into one over payloads, each of which is
// due when its first byte is.
func (d *deadlines) byPayload(packets, packetSize int) []point {
	size := int64(packetSize)
	sampled := []point{{}}
	for i, to := range d.line[1:] {
		from := d.line[i]
		first := (from.at + size - 1) / size
		last := min(to.at/size, int64(packets-1))
		if first <= last {
			sampled = appendLowest(sampled, point{first, between(from, to, first*size)})
			sampled = appendLowest(sampled, point{last, between(from, to, last*size)})
		}
	}
	return sampled
}
