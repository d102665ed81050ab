package model

import (
	"cmp"
	"math"
	"time"
)

// LeastWeight is the smallest weight that counts, relative to the largest. It keeps an unpopular title's wait within reason.
const LeastWeight = 1e-4

// WeightedWaits gives the waits that ideal schedules reach within a budget: equal ones if
// that is asked for, and otherwise those of least weighted sum. Rates and budget are in
// the same unit. It reports false if no waits, however long, fit the budget.
//
// A title of length D and rate r needs r·ln(1 + D/W) for a wait W. At the optimum every
// title pays one price, a Lagrange multiplier, for a weighted second less:
// W·(W+D) = price·r·D/weight. The search is for the least price that fits the budget.
func WeightedWaits(streams []*Stream, rates []float64, budget float64, equal bool) (waits []time.Duration, ok bool) {
	var heaviest float64
	for _, stream := range streams {
		heaviest = max(heaviest, stream.weight())
	}

	// fitsAt sets the waits for a price, and reports whether they fit.
	waits = make([]time.Duration, len(streams))
	fitsAt := func(logPrice float64) bool {
		price := math.Exp(logPrice)
		var needed float64
		for i, stream := range streams {
			wait := price // for equal waits, the search is over the wait itself
			if !equal {
				wait = stream.waitAtPrice(price, rates[i], max(stream.weight()/heaviest, LeastWeight))
			}
			waits[i] = time.Duration(min(max(wait, 1), float64(MaxPeriod/2)))
			needed += rates[i] * stream.LeastChannels(waits[i])
		}
		return needed <= budget
	}

	low, high := -100.0, 100.0
	for high-low > 1e-6 {
		middle := (low + high) / 2
		if fitsAt(middle) {
			high = middle
		} else {
			low = middle
		}
	}

	if !fitsAt(high) {
		return waits, false
	}
	fitsAt(low) // so that the waits are lower bounds
	return waits, true
}

// weight is Weight, in which zero stands for 1.
func (t Title) weight() float64 { return cmp.Or(t.Weight, 1) }

// waitAtPrice solves W·(W+D) = price·rate·D/weight for the wait W, in nanoseconds.
// With an opening, D is its length, since the rest costs the same at any wait.
func (s *Stream) waitAtPrice(price, rate, weight float64) float64 {
	length := float64(cmp.Or(s.Preload.Length, s.Deadlines.Duration()))
	product := price * rate * length / weight
	// This form of the root keeps its precision when W is far below D.
	return 2 * product / (length + math.Sqrt(length*length+4*product))
}

// SharedTick is the tick of a channel at the mean of the streams' packet rates.
func SharedTick(streams []*Stream) time.Duration {
	var totalRate float64
	for _, stream := range streams {
		totalRate += 1 / float64(stream.Tick)
	}
	return time.Duration(math.Round(float64(len(streams)) / totalRate))
}

// PacketRates is each stream's mean rate, in channels of that tick.
func PacketRates(streams []*Stream, tick time.Duration) []float64 {
	rates := make([]float64, len(streams))
	for i, stream := range streams {
		rates[i] = float64(tick) / float64(stream.Tick)
	}
	return rates
}
