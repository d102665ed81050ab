package model

import (
	"math"
)

// searchPrecision is the relative error at which a search for the least wait or bandwidth ends.
const searchPrecision = 2e-4

// LeastFitting searches above low, and up to limit, for the least value at which try
// succeeds. It returns what try made of that value, the value, and whether there is one.
func LeastFitting[T any](low, limit float64, try func(float64) (T, bool)) (best T, value float64, ok bool) {
	// The answer is usually close to low, so the steps start small.
	high := low
	for growth := 1.1; !ok; growth *= growth {
		if high >= limit {
			return best, 0, false
		}
		low = high
		high = min(high*growth, limit)
		best, ok = try(high)
	}

	// Bisect the ratio of high to low.
	for high > low*(1+searchPrecision) {
		middle := math.Sqrt(low * high)
		if result, fits := try(middle); fits {
			best = result
			high = middle
		} else {
			low = middle
		}
	}
	return best, high, true
}

// LeastCovering searches upwards, as far as limit, for a value that covers while the one below
// does not, and reports whether there is one. That value is the last for which covers returned
// true, so covers can keep what it made. The values that cover need not be consecutive.
func LeastCovering(from, limit int, covers func(int) bool) bool {
	// Double the step until a value covers.
	high := min(from, limit)
	low := high - 1
	for step := max(from/32, 1); !covers(high); step *= 2 {
		if high == limit {
			return false
		}
		low = high
		high = min(high+step, limit)
	}

	// Bisect the last step.
	for high-low > 1 {
		middle := (low + high) / 2
		if covers(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	return true
}

// MostFitting searches from one to limit for the largest count that fits. It is zero if one does not.
func MostFitting(limit int, fits func(int) bool) int {
	most := limit
	LeastCovering(1, limit, func(count int) bool {
		tooMany := !fits(count)
		if tooMany {
			most = count - 1
		}
		return tooMany
	})
	return most
}
