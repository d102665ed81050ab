package slotted

import (
	"slices"
)

// packEGFDPB is enhanced gfdpb (Lin §3.3). A first window with a large prime factor
// splits a whole channel into leaves of one long period, so it also tries a shorter one.
func packEGFDPB(d pageDemand) pagePacking {
	plain := packGFDPB(d)
	period := smoothPeriod(d.windows[0])
	if period == d.windows[0] || len(plain.pages) == len(d.windows) {
		return plain
	}

	d.windows = slices.Clone(d.windows)
	d.windows[0] = period
	if smoother := packGFDPB(d); len(smoother.pages) > len(plain.pages) {
		return smoother
	}
	return plain
}

// smoothPeriod is the longest period within a window that has no prime factor above 7.
// A window that is itself a prime above 3 is always shortened.
func smoothPeriod(window int) int {
	const largestFactor = 7
	primes := sieveLargestPrimes(window)
	period := window
	if period > 3 && primes.isPrime(period) {
		period--
	}
	for primes.of(period) > largestFactor {
		period--
	}
	return period
}
