package schedule

import (
	"cmp"
	"math"
	"time"
)

// leastWeight, relative to the largest, keeps an unpopular title's wait within reason.
const leastWeight = 1e-4

// weightedWaits gives the waits of least weighted sum, or else equal ones, that
// ideal schedules reach within a budget. Rates and budget are in the same unit.
//
// A title of length D and rate r needs r·ln(1 + D/W) for a wait W. At the optimum
// every title pays one price for a weighted second less: W·(W+D) = price·r·D/weight.
// With an opening, D is its length, since the rest costs the same at any wait.
func weightedWaits(streams []*stream, rates []float64, budget float64, equal bool) (waits []time.Duration, ok bool) {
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
				length := float64(cmp.Or(st.preload.length, st.Deadlines.Duration()))
				product := wait * rates[i] * length / max(cmp.Or(st.Weight, 1)/heaviest, leastWeight)
				wait = 2 * product / (length + math.Sqrt(length*length+4*product))
			}
			waits[i] = time.Duration(min(max(wait, 1), float64(maxPeriod/2)))
			needed += rates[i] * leastChannels(st, waits[i])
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

// sharedTick is that of a channel at the titles' mean packet rate.
func sharedTick(streams []*stream) time.Duration {
	var rate float64
	for _, st := range streams {
		rate += 1 / float64(st.tick)
	}
	return time.Duration(math.Round(float64(len(streams)) / rate))
}

// packetRates is each title's mean rate in channels of that tick.
func packetRates(streams []*stream, tick time.Duration) []float64 {
	rates := make([]float64, len(streams))
	for i, st := range streams {
		rates[i] = float64(tick) / float64(st.tick)
	}
	return rates
}
