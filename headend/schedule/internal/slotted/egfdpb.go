package slotted

import (
	"slices"
)

// packEGFDPB is enhanced gfdpb (Lin §3.3). A first window with a large prime factor
// splits a whole channel into leaves of one long period, so it also tries a shorter one.
func packEGFDPB(d pageDemand) pagePacking {
	const largestFactor = 7
	best, period := packGFDPB(d), d.windows[0]
	primes := sieveLargestPrimes(period)
	if period > 3 && primes.of(period) == period {
		period--
	}
	for primes.of(period) > largestFactor {
		period--
	}
	if period == d.windows[0] || len(best.pages) == len(d.windows) {
		return best
	}
	d.windows = slices.Clone(d.windows)
	d.windows[0] = period
	if smoother := packGFDPB(d); len(smoother.pages) > len(best.pages) {
		return smoother
	}
	return best
}
