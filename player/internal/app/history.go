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

	stallTime time.Duration // the sum of the Stalls' lengths
}

// record adds the present to the history of a title of that duration.
func (h *History) record(stats receiver.Stats, duration time.Duration) {
	step := duration / historySteps
	now := Sample{Position: stats.Position, Buffer: stats.Buffer - stats.Kept}
	h.addSample(now, step)
	h.Peak = max(h.Peak, now.Buffer)

	if lost := stats.StallTime - h.stallTime; lost > 0 {
		h.stallTime = stats.StallTime
		h.addStall(Stall{Position: now.Position, Length: lost}, step)
	}
}

// addSample replaces the last sample, until that is a step past the one before it.
func (h *History) addSample(now Sample, step time.Duration) {
	if len(h.Runs) == 0 {
		h.Runs = append(h.Runs, nil)
	}
	last := len(h.Runs) - 1
	run := h.Runs[last]

	if n := len(run); n >= 2 && now.Position-run[n-2].Position <= step {
		run[n-1] = now
		return
	}
	h.Runs[last] = append(run, now)
}

// addStall merges stalls that are within a step of each other.
func (h *History) addStall(stall Stall, step time.Duration) {
	for i, known := range h.Stalls {
		if (known.Position - stall.Position).Abs() <= step {
			h.Stalls[i].Length += stall.Length
			return
		}
	}
	h.Stalls = append(h.Stalls, stall)
}

// seek starts a new run, and forgets the samples that it will draw over.
func (h *History) seek(position time.Duration) {
	for i, run := range h.Runs {
		h.Runs[i] = slices.DeleteFunc(run, func(s Sample) bool { return s.Position >= position })
	}
	h.Runs = slices.DeleteFunc(h.Runs, func(run []Sample) bool { return len(run) == 0 })
	h.Runs = append(h.Runs, nil)
}
