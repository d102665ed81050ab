package report

import (
	"cmp"
	"fmt"
	"slices"
)

// bar is a stretch of time as the page draws it, in per cent of its row. Its kind is a class of the style sheet.
type bar struct {
	Kind        string
	Left, Width float64
}

func newBar(kind string, from, to, whole Seconds) bar {
	percent := func(at Seconds) float64 { return 100 * float64(min(at, whole)/max(whole, 1e-6)) }
	return bar{Kind: kind, Left: percent(from), Width: percent(max(to, from)) - percent(from)}
}

// waterfall is one run's way to its first picture.
type waterfall struct {
	Name  string
	Steps []step
	Total Seconds
}

type step struct {
	Label  string
	Length Seconds
	Bar    bar
}

// untilShown runs from looking for the title to the first picture, or else the first byte. The run must have started.
func (run Run) untilShown() Seconds {
	if run.Picture != nil {
		return run.Discover + *run.Picture
	}
	return run.Discover + *run.Startup
}

// waterfalls are those of the median run and the slowest, on one scale.
func (r *Report) waterfalls() []waterfall {
	runs := slices.DeleteFunc(slices.Clone(r.Records), func(run Run) bool { return run.Startup == nil })
	if len(runs) == 0 {
		return nil
	}

	slices.SortStableFunc(runs, func(a, b Run) int { return cmp.Compare(a.untilShown(), b.untilShown()) })
	median := runs[(len(runs)-1)/2]
	slowest := runs[len(runs)-1]
	scale := slowest.untilShown()
	if len(runs) == 1 {
		return []waterfall{slowest.waterfall("Run %d", scale)}
	}
	return []waterfall{median.waterfall("The median: run %d", scale), slowest.waterfall("The slowest: run %d", scale)}
}

func (run Run) waterfall(nameFormat string, scale Seconds) waterfall {
	w := waterfall{Name: fmt.Sprintf(nameFormat, run.Number)}
	add := func(label, kind string, length Seconds) {
		w.Steps = append(w.Steps, step{Label: label, Length: length, Bar: newBar(kind, w.Total, w.Total+length, scale)})
		w.Total += length
	}

	joins := min(run.Joins, *run.Startup) // a box with repair or an opening does not wait for them
	add("Discovery", "discovery", run.Discover)
	add("Joins", "joins", joins)
	add("Wait", "wait", *run.Startup-joins)
	if run.Picture != nil {
		add("First picture", "picture", *run.Picture-*run.Startup)
	}
	return w
}

// timelineRow is a row of a captured run's timeline: a group or, if it has no Flow, playback.
type timelineRow struct {
	Group
	Bars []bar
}

// playbackEnd is how long after tuning in a captured run stopped playing. It is zero if the run never started.
func (run Run) playbackEnd() Seconds {
	if run.Startup == nil {
		return 0
	}
	return *run.Startup + run.Capture.Played + run.StallTime
}

// timelineLength is how long a captured run went on: to its last join or leave, or the end of playback.
func (run Run) timelineLength() Seconds {
	var length Seconds
	for _, g := range run.Groups {
		lastEvent := g.Joined
		if g.Left != nil {
			lastEvent = *g.Left
		}
		length = max(length, lastEvent, g.LastHeard, run.playbackEnd())
	}
	return length
}

func (run Run) timelineRows() []timelineRow {
	length := run.timelineLength()
	var rows []timelineRow
	if run.Startup != nil {
		rows = append(rows, run.playbackRow(length))
	}
	for _, g := range run.Groups {
		rows = append(rows, groupRow(g, length))
	}
	return rows
}

func (run Run) playbackRow(length Seconds) timelineRow {
	bars := []bar{newBar("picture", *run.Startup, run.playbackEnd(), length)}
	for _, stall := range run.Capture.Stalls {
		bars = append(bars, newBar("stall", stall.At, stall.At+stall.Length, length))
	}
	return timelineRow{Group: Group{Addr: "Playback"}, Bars: bars}
}

func groupRow(g Group, length Seconds) timelineRow {
	leftAt := length
	if g.Left != nil {
		leftAt = *g.Left
	}

	flowsAt := g.Joined
	if g.Packets == 0 {
		flowsAt = leftAt
	} else if g.FirstPacket != nil {
		flowsAt += *g.FirstPacket
	}

	bars := []bar{newBar("member", flowsAt, leftAt, length), newBar("joins", g.Joined, flowsAt, length)}
	for _, delay := range g.Delays {
		bars = append(bars, newBar("late", delay.From, delay.To, length))
	}
	for _, gap := range g.Gaps {
		bars = append(bars, newBar("stall", gap.From, gap.To, length))
	}
	return timelineRow{Group: g, Bars: bars}
}
