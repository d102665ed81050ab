package narrow

import (
	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// partition is a partition function of Gao, Kurose and Towsley (Efficient Schemes
// for Broadcasting Popular Videos). Given the lengths of the segments so far, in
// units, it is the length of the next, which is at most limit.
type partition func(before []int, limit int) int

// series lists the segments' lengths for that many channels. It stops early once they have enough units.
func (next partition) series(channels, limit, enoughUnits int) []int {
	var lengths []int
	units := 0
	for len(lengths) < channels && units < enoughUnits {
		length := next(lengths, limit)
		lengths = append(lengths, length)
		units += length
	}
	return lengths
}

// gdbkPartition doubles, which is the fastest that any series can grow.
func gdbkPartition(before []int, limit int) int { return min(totalUnits(before)+1, limit) }

// gdbPartition is GDB(i). It doubles at first. After that, each segment
// stays clear of the one i−1 before it, so that a box saves at most i−1 at once.
func gdbPartition(i int) partition {
	return func(before []int, limit int) int {
		if len(before) < i {
			return gdbkPartition(before, limit)
		}
		recent := before[len(before)-i+1:]
		return longestClearOf(recent[0], totalUnits(recent[1:]), limit)
	}
}

// gdb3Partition grows in equal pairs, which a box takes one after the other: 1, 2, 4, 4, 10, 10, 24, 24, 50, 50, …
func gdb3Partition(before []int, limit int) int {
	n := len(before)
	switch {
	case n < 3:
		return gdbkPartition(before, limit)
	case n%2 == 1:
		return before[n-1]
	case n < 8:
		return longestClearOf(before[n-3], 2*before[n-1], limit)
	}
	return longestClearOf(before[n-3], 2*before[n-1], min(5*before[n-4], limit))
}

// skyscraperPartition is Hua and Sheu's series: 1, 2, 2, 5, 5, 12, 12, 25, 25, …
func skyscraperPartition(before []int, limit int) int {
	n := len(before)
	switch {
	case n < 2:
		return min(n+1, limit)
	case n%2 == 0:
		return before[n-1]
	case n%4 == 3:
		return min(2*before[n-1]+1, limit)
	}
	return min(2*before[n-1]+2, limit)
}

// longestClearOf is the longest segment, up to limit, whose reception never overlaps that of
// an earlier one (lemma 3.1 of Gao, Kurose and Towsley). It is given the length of the earlier
// segment, and the total length of those between the two.
func longestClearOf(earlier, between, limit int) int {
	length := min(limit, between+earlier)
	for length > between+model.GCD(length, earlier) {
		length--
	}
	return length
}

func totalUnits(lengths []int) int {
	units := 0
	for _, length := range lengths {
		units += length
	}
	return units
}
