package report

import (
	"math"
	"slices"
)

// Distribution sums up some times. Percentiles are by nearest rank, so each is a time that was measured.
type Distribution struct {
	Min  Seconds `json:"min"`
	Mean Seconds `json:"mean"`
	P50  Seconds `json:"p50"`
	P95  Seconds `json:"p95"`
	P99  Seconds `json:"p99"`
	Max  Seconds `json:"max"`
}

// distribution is nil if there are no values.
func distribution(values []Seconds) *Distribution {
	if len(values) == 0 {
		return nil
	}

	sorted := slices.Sorted(slices.Values(values))
	percentile := func(p int64) Seconds {
		rank := (p*int64(len(sorted)) + 99) / 100 // rounded up, and counted from one
		return sorted[rank-1]
	}
	var sum Seconds
	for _, v := range sorted {
		sum += v
	}

	return &Distribution{
		Min:  sorted[0],
		Mean: sum / Seconds(len(sorted)),
		P50:  percentile(50),
		P95:  percentile(95),
		P99:  percentile(99),
		Max:  percentile(100),
	}
}

// bin counts the times from From up to, but not including, To.
type bin struct {
	From, To Seconds
	Count    int
}

// histogram cuts the values' range into at most that many bins, of 1, 2 or 5 times a power of ten milliseconds.
func histogram(values []Seconds, most int) []bin {
	if len(values) == 0 {
		return nil
	}

	// Whole microseconds keep the edges of the bins exact.
	micros := func(s Seconds) int64 { return int64(math.Round(float64(s) * 1e6)) }
	low, high := micros(slices.Min(values)), micros(slices.Max(values))
	width := int64(1000)
	for step := 0; high/width-low/width >= int64(most); step++ {
		if step%3 == 1 {
			width = width * 5 / 2 // from 2 to 5
		} else {
			width *= 2 // from 1 to 2, or from 5 to 10
		}
	}

	first := low / width
	bins := make([]bin, high/width-first+1)
	for i := range bins {
		from := (first + int64(i)) * width
		bins[i] = bin{From: Seconds(from) / 1e6, To: Seconds(from+width) / 1e6}
	}
	for _, v := range values {
		bins[micros(v)/width-first].Count++
	}
	return bins
}
