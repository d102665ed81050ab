package model

import (
	"math"
)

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

// LeastCovering searches upwards for a value that covers while the one below does not.
// That value is the last for which covers returned true.
func LeastCovering(from, limit int, covers func(int) bool) bool {
	low, high := min(from, limit)-1, min(from, limit)
	for step := max(from/32, 1); !covers(high); step *= 2 {
		if high == limit {
			return false
		}
		low, high = high, min(high+step, limit)
	}
	for high-low > 1 {
		if middle := (low + high) / 2; covers(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	return true
}

// searchPrecision ends a search for the least wait or bandwidth.
const searchPrecision = 2e-4

// LeastFitting searches upwards from low for the least value at which the title fits.
func LeastFitting[T any](low, limit float64, try func(float64) (T, bool)) (best T, value float64, ok bool) {
	high := low
	for growth := 1.1; !ok; growth *= growth {
		if high >= limit {
			return best, 0, false
		}
		low, high = high, min(high*growth, limit)
		best, ok = try(high)
	}
	for high > low*(1+searchPrecision) {
		middle := math.Sqrt(low * high)
		if s, fits := try(middle); fits {
			best, high = s, middle
		} else {
			low = middle
		}
	}
	return best, high, true
}
