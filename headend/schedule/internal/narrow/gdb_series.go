package narrow

import (
	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// partition is a partition function of Gao, Kurose and Towsley (Efficient Schemes
// for Broadcasting Popular Videos). Given the lengths of the segments so far, in
// units, it is the length of the next, which is at most limit.
type partition func(before []int, limit int) int

// series lists the segments for that many channels. It stops early once they have enough units.
func (next partition) series(channels, limit, enough int) []int {
	var lengths []int
	for units := 0; len(lengths) < channels && units < enough; units += lengths[len(lengths)-1] {
		lengths = append(lengths, next(lengths, limit))
	}
	return lengths
}

// gdbkPartition doubles, which is the fastest that any series can grow.
func gdbkPartition(before []int, limit int) int { return min(totalUnits(before)+1, limit) }

// gdbPartition is GDB(i).
func gdbPartition(i int) partition {
	return func(before []int, limit int) int {
		if len(before) < i {
			return gdbkPartition(before, limit)
		}
		recent := before[len(before)-i+1:]
		return longestClearOf(recent[0], totalUnits(recent[1:]), limit)
	}
}

// gdb3Partition grows in equal pairs, which a box takes one after the other.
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

// skyscraperPartition is Hua and Sheu's.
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

// longestClearOf is the longest segment up to limit whose reception never overlaps
// that of an earlier one, with between units between the two (their lemma 3.1).
func longestClearOf(earlier, between, limit int) int {
	length := min(limit, between+earlier)
	for length > between+model.GCD(length, earlier) {
		length--
	}
	return length
}

func totalUnits(lengths []int) (units int) {
	for _, length := range lengths {
		units += length
	}
	return units
}
