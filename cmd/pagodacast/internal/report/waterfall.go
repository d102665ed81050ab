package report

import (
	"cmp"
	"fmt"
	"slices"
)

// bar is a stretch of a track on the page, in per cent. Its kind is a class of the style sheet.
type bar struct {
	Kind        string
	Left, Width float64
}

func newBar(kind string, from, to, whole Seconds) bar {
	percent := func(at Seconds) float64 { return 100 * float64(min(at, whole)/max(whole, 1e-6)) }
	return bar{kind, percent(from), percent(max(to, from)) - percent(from)}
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
func (run Run) untilShown() Seconds { return run.Discover + *cmp.Or(run.Picture, run.Startup) }

// waterfalls are those of the median run and the slowest, on one scale.
func (r *Report) waterfalls() []waterfall {
	runs := slices.DeleteFunc(slices.Clone(r.Records), func(run Run) bool { return run.Startup == nil })
	if len(runs) == 0 {
		return nil
	}
	slices.SortStableFunc(runs, func(a, b Run) int { return cmp.Compare(a.untilShown(), b.untilShown()) })
	median, last := runs[(len(runs)-1)/2], runs[len(runs)-1]
	if len(runs) == 1 {
		return []waterfall{last.waterfall("Run %d", last.untilShown())}
	}
	return []waterfall{median.waterfall("The median: run %d", last.untilShown()), last.waterfall("The slowest: run %d", last.untilShown())}
}

func (run Run) waterfall(name string, scale Seconds) waterfall {
	w := waterfall{Name: fmt.Sprintf(name, run.Number)}
	add := func(label, kind string, length Seconds) {
		w.Steps, w.Total = append(w.Steps, step{label, length, newBar(kind, w.Total, w.Total+length, scale)}), w.Total+length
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

// lane is a row of a captured run's timeline: a group or, without a flow, playback.
type lane struct {
	Group
	Bars []bar
}

// timeline is how long a captured run went on, and when playback ended.
func (run Run) timeline() (whole, playsTo Seconds) {
	if run.Startup != nil {
		playsTo = *run.Startup + run.Capture.Played + run.StallTime
	}
	for _, g := range run.Groups {
		whole = max(whole, playsTo, *cmp.Or(g.Left, &g.Joined))
	}
	return whole, playsTo
}

func (run Run) lanes() (lanes []lane) {
	whole, playsTo := run.timeline()
	for _, g := range run.Groups {
		left := *cmp.Or(g.Left, &whole)
		flows := left
		if g.Packets > 0 {
			flows = g.Joined + *cmp.Or(g.FirstPacket, new(Seconds))
		}
		bars := []bar{newBar("member", flows, left, whole), newBar("joins", g.Joined, flows, whole)}
		for _, delay := range g.Delays {
			bars = append(bars, newBar("late", delay.From, delay.To, whole))
		}
		for _, gap := range g.Gaps {
			bars = append(bars, newBar("stall", gap.From, gap.To, whole))
		}
		lanes = append(lanes, lane{g, bars})
	}
	if run.Startup == nil {
		return lanes
	}
	playback := lane{Group{Addr: "Playback"}, []bar{newBar("picture", *run.Startup, playsTo, whole)}}
	for _, stall := range run.Capture.Stalls {
		playback.Bars = append(playback.Bars, newBar("stall", stall.At, stall.At+stall.Length, whole))
	}
	return append([]lane{playback}, lanes...)
}
