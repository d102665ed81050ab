package slotted

// packRFS is recursive frequency splitting (Tseng, Yang and Chang), with a fixed
// delay as in Lin §2.6: each page takes the free leaf that wastes least, split
// at once into as many as its window allows.
func packRFS(d pageDemand) pagePacking {
	oneFactor := func(buffer []int, n int) []int { return append(buffer[:0], n) }
	return splitLeaves(d, bestFit, oneFactor)
}

// packGreedy is the multilevel greedy algorithm of Bar-Noy and Ladner (Lin §3.1).
// It splits by one prime factor at a time, which keeps leaves of short period free.
func packGreedy(d pageDemand) pagePacking {
	return splitLeaves(d, bestFit, sieveLargestPrimes(d.lastWindow()).factors)
}

// leafChooser picks the free leaf of which the next page gets a part.
type leafChooser func(*freeLeaves) slotSequence

// factorizer lists the steps in which a leaf is split n ways. It reuses the buffer.
type factorizer func(buffer []int, n int) []int

// splitLeaves gives each page in turn a part of the leaf chosen for it, until none is free.
func splitLeaves(d pageDemand, choose leafChooser, factorsOf factorizer) pagePacking {
	// An untouched channel always fits best. So without a limit, channels far
	// beyond need would all be opened, and stay mostly idle.
	channels := min(d.channels, int(2*channelsToCarry(d.windows))+2)
	free := newFreeLeaves(channels, d.lastWindow())

	pages := make([]slotSequence, 0, len(d.windows))
	var factors []int
	for _, window := range d.windows {
		if free.empty() {
			break
		}
		free.growTo(window)
		leaf := choose(free)
		factors = factorsOf(factors, window/leaf.period)
		pages = append(pages, free.split(leaf, factors))
	}
	return pagePacking{pages: pages}
}

// bestFit chooses, among the leaves of least remainder, the first of the longest period.
func bestFit(free *freeLeaves) slotSequence {
	var none slotSequence
	for _, classes := range free.remainders() {
		return longestAfter(none, slotSequence{}, classes, anyPeriod)
	}
	return none
}

func anyPeriod(int) bool { return true }

// longestAfter looks in the classes for leaves that the scan meets at or after a position, and
// whose period is allowed and longer than best's. It returns the first of the longest, or else best.
func longestAfter(best, position slotSequence, classes []*periodClass, allowed func(period int) bool) slotSequence {
	for _, class := range classes {
		if class.period <= best.period || !allowed(class.period) {
			continue
		}
		if i := class.index(position); i < len(class.leaves) {
			best = class.leaves[i]
		}
	}
	return best
}
