package slotted

import (
	"slices"
)

// largestPrimes holds the largest prime factor of each number; that of 1 is 1.
type largestPrimes []int32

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

func (l largestPrimes) of(n int) int { return int(l[n]) }

// factors lists the prime factors of n in rising order, in the buffer.
func (l largestPrimes) factors(buffer []int, n int) []int {
	for buffer = buffer[:0]; n > 1; n /= l.of(n) {
		buffer = append(buffer, l.of(n))
	}
	slices.Reverse(buffer)
	return buffer
}
