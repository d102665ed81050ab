package slotted

// packRFS is recursive frequency splitting (Tseng, Yang and Chang), with a fixed
// delay as in Lin §2.6: each page takes the free leaf that wastes least, split
// at once into as many as its window allows.
func packRFS(d pageDemand) pagePacking {
	return splitLeaves(d, bestFit, func(buffer []int, n int) []int { return append(buffer[:0], n) })
}

// packGreedy is the multilevel greedy algorithm of Bar-Noy and Ladner (Lin §3.1).
// It splits by one prime factor at a time, which keeps leaves of short period free.
func packGreedy(d pageDemand) pagePacking {
	return splitLeaves(d, bestFit, sieveLargestPrimes(d.lastWindow()).factors)
}

func (d pageDemand) lastWindow() int { return d.windows[len(d.windows)-1] }

// splitLeaves gives each page in turn a part of the leaf chosen for it, until none is free.
func splitLeaves(d pageDemand, choose func(*freeLeaves) slotSequence, factorsOf func(buffer []int, n int) []int) pagePacking {
	// An untouched channel always fits best, so channels far beyond need would all be opened, to idle.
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

// bestFit is the first leaf of the longest period among those of least remainder.
func bestFit(free *freeLeaves) (best slotSequence) {
	for _, classes := range free.levels() {
		return longestAfter(best, slotSequence{}, classes, anyPeriod)
	}
	return best
}

func anyPeriod(int) bool { return true }

// longestAfter improves on a leaf with the first, from a position on, of the longest allowed period.
func longestAfter(best, position slotSequence, classes []*periodClass, allowed func(period int) bool) slotSequence {
	for _, c := range classes {
		if c.period > best.period && allowed(c.period) {
			if i := c.index(position); i < len(c.leaves) {
				best = c.leaves[i]
			}
		}
	}
	return best
}
