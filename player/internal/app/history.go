package app

import (
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/receiver"
)

// historySteps bounds the samples and the stalls that are kept, whatever the title's length.
const historySteps = 600

// Sample is what the buffer held ahead of the playhead, at a playing time.
type Sample struct {
	Position time.Duration
	Buffer   int64
}

// Stall is the time lost at a playing time.
type Stall struct{ Position, Length time.Duration }

// History is what the chart shows of a viewing so far.
type History struct {
	// Runs are the stretches played without a seek, in order. The last sample is the present.
	Runs   [][]Sample
	Stalls []Stall
	// Peak is the most that was held ahead of the playhead.
	Peak int64

	stallTime time.Duration
}

func (h *History) record(stats receiver.Stats, duration time.Duration) {
	step := duration / historySteps
	if len(h.Runs) == 0 {
		h.Runs = append(h.Runs, nil)
	}
	run := &h.Runs[len(h.Runs)-1]
	now := Sample{stats.Position, stats.Buffer - stats.Kept}
	h.Peak = max(h.Peak, now.Buffer)
	if n := len(*run); n >= 2 && now.Position-(*run)[n-2].Position <= step {
		(*run)[n-1] = now
	} else {
		*run = append(*run, now)
	}

	if lost := stats.StallTime - h.stallTime; lost > 0 {
		h.stallTime = stats.StallTime
		near := slices.IndexFunc(h.Stalls, func(s Stall) bool { return (s.Position - now.Position).Abs() <= step })
		if near < 0 {
			near, h.Stalls = len(h.Stalls), append(h.Stalls, Stall{Position: now.Position})
		}
		h.Stalls[near].Length += lost
	}
}

// seek starts a new run, and forgets the samples that it will draw over.
func (h *History) seek(position time.Duration) {
	for i, run := range h.Runs {
		h.Runs[i] = slices.DeleteFunc(run, func(s Sample) bool { return s.Position >= position })
	}
	h.Runs = append(slices.DeleteFunc(h.Runs, func(run []Sample) bool { return len(run) == 0 }), nil)
}
