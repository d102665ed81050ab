package mpegts

import (
	"math"
	"time"
)

// point is a corner of a line of deadlines, at a byte or at a payload.
type point struct {
	at  int64
	due time.Duration
}

// between is the deadline at a place on the straight line from a to b.
func between(a, b point, at int64) time.Duration {
	if at >= b.at {
		return b.due
	}
	return a.due + time.Duration(float64(b.due-a.due)*float64(at-a.at)/float64(b.at-a.at))
}

// thin returns at most budget points of a line that never falls and is nowhere
// later than the given one, and about as little earlier as the budget allows.
func thin(line []point, budget int) []point {
	if len(line) <= budget {
		return line
	}

	// An attempt lets each point come early by its slack, in nanoseconds. The slack
	// is scale times a factor that grows over the first ten minutes. It is less
	// during the first tightFor seconds, where an error adds to the wait.
	slack := make([]float64, len(line))
	attempt := func(scale, tightFor float64, points int) []point {
		for i, p := range line {
			elapsed := p.due.Seconds()
			slack[i] = scale * math.Sqrt(1+min(elapsed, 600)) * min(1, (0.1+elapsed)/tightFor)
		}
		return fit(line, slack, points)
	}

	// Seven eighths of the points keep the error small everywhere.
	const briefly = 0.1
	longest := (line[len(line)-1].due + time.Second).Seconds()
	scale := bisect(longest*float64(time.Second), float64(time.Microsecond), func(scale float64) bool {
		return attempt(scale, briefly, budget*7/8) != nil
	})

	// The rest tighten the start.
	tightFor := bisect(briefly, 4*longest, func(tightFor float64) bool {
		return attempt(scale, tightFor, budget) != nil
	})
	return attempt(scale, tightFor, budget)
}

// bisect moves a positive value that works as near to wanted as still works, to within 3%.
func bisect(working, wanted float64, works func(float64) bool) float64 {
	for max(working/wanted, wanted/working) > 1.03 {
		middle := math.Sqrt(working * wanted)
		if works(middle) {
			working = middle
		} else {
			wanted = middle
		}
	}
	return working
}

// fit covers line with segments that stay under it and within each point's
// slack of it. It returns nil if that takes more than budget points.
func fit(line []point, slack []float64, budget int) []point {
	fitted := append(make([]point, 0, budget), line[0])
	for next := 1; next < len(line); {
		if len(fitted) == budget {
			return nil
		}
		end, covered := fitSegment(fitted[len(fitted)-1], line[next:], slack[next:])
		fitted = append(fitted, end)
		next += covered
	}
	return fitted
}

// fitSegment draws one straight segment under as many points of line as it can, and
// returns its end and that number. It gives up as much as half of them to end with
// a third of the slack to spare, which leaves the next segment room.
func fitSegment(from point, line []point, slack []float64) (end point, covered int) {
	// The latest end that has slack to spare.
	var roomyEnd point
	roomyCovered := 0

	// The range of slopes that suit every point so far.
	flattest, steepest := 0.0, math.Inf(1)
	for i, p := range line {
		run := float64(p.at - from.at)
		rise := float64(p.due - from.due)
		flattest = max(flattest, (rise-slack[i])/run)
		steepest = min(steepest, rise/run)
		if flattest > steepest {
			if roomyCovered > covered/2 {
				return roomyEnd, roomyCovered
			}
			break
		}

		end = point{p.at, min(p.due, from.due+time.Duration(steepest*run))}
		covered = i + 1
		if gap := float64(p.due - end.due); gap <= slack[i]*2/3 {
			roomyEnd = end
			roomyCovered = covered
		}
	}
	return end, covered
}
