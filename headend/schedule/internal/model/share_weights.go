package model

import (
	"cmp"
	"math"
	"time"
)

// LeastWeight, relative to the largest, keeps an unpopular title's wait within reason.
const LeastWeight = 1e-4

// WeightedWaits gives the waits of least weighted sum, or else equal ones, that
// ideal schedules reach within a budget. Rates and budget are in the same unit.
//
// A title of length D and rate r needs r·ln(1 + D/W) for a wait W. At the optimum
// every title pays one price for a weighted second less: W·(W+D) = price·r·D/weight.
// With an opening, D is its length, since the rest costs the same at any wait.
func WeightedWaits(streams []*Stream, rates []float64, budget float64, equal bool) (waits []time.Duration, ok bool) {
	var heaviest float64
	for _, st := range streams {
		heaviest = max(heaviest, cmp.Or(st.Weight, 1))
	}
	waits = make([]time.Duration, len(streams))
	fitsAt := func(logPrice float64) bool {
		var needed float64
		for i, st := range streams {
			wait := math.Exp(logPrice)
			if !equal {
				length := float64(cmp.Or(st.Preload.Length, st.Deadlines.Duration()))
				product := wait * rates[i] * length / max(cmp.Or(st.Weight, 1)/heaviest, LeastWeight)
				wait = 2 * product / (length + math.Sqrt(length*length+4*product))
			}
			waits[i] = time.Duration(min(max(wait, 1), float64(MaxPeriod/2)))
			needed += rates[i] * LeastChannels(st, waits[i])
		}
		return needed <= budget
	}
	low, high := -100.0, 100.0
	for high-low > 1e-6 {
		if middle := (low + high) / 2; fitsAt(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	ok = fitsAt(high)
	if ok {
		fitsAt(low) // so that the waits are lower bounds
	}
	return waits, ok
}

// SharedTick is that of a channel at the titles' mean packet rate.
func SharedTick(streams []*Stream) time.Duration {
	var rate float64
	for _, st := range streams {
		rate += 1 / float64(st.Tick)
	}
	return time.Duration(math.Round(float64(len(streams)) / rate))
}

// PacketRates is each title's mean rate in channels of that tick.
func PacketRates(streams []*Stream, tick time.Duration) []float64 {
	rates := make([]float64, len(streams))
	for i, st := range streams {
		rates[i] = float64(tick) / float64(st.Tick)
	}
	return rates
}
