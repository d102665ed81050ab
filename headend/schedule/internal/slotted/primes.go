package slotted

import (
	"slices"
)

// largestPrimes holds the largest prime factor of each number; that of 1 is 1.
type largestPrimes []int32

// sieveLargestPrimes has each prime mark all its multiples, so that the largest marks last.
func sieveLargestPrimes(upTo int) largestPrimes {
	largest := make(largestPrimes, upTo+1)
	largest[1] = 1
	for prime := 2; prime <= upTo; prime++ {
		if largest[prime] != 0 {
			continue
		}
		for multiple := prime; multiple <= upTo; multiple += prime {
			largest[multiple] = int32(prime)
		}
	}
	return largest
}

// of is the largest prime factor of n.
func (l largestPrimes) of(n int) int { return int(l[n]) }

// isPrime reports whether n, which must be above 1, is a prime.
func (l largestPrimes) isPrime(n int) bool { return l.of(n) == n }

// factors lists the prime factors of n in rising order. It reuses the buffer.
func (l largestPrimes) factors(buffer []int, n int) []int {
	factors := buffer[:0]
	for n > 1 {
		factors = append(factors, l.of(n))
		n /= l.of(n)
	}
	slices.Reverse(factors)
	return factors
}
