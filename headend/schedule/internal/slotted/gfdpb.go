package slotted

import (
	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// Bounds on the pages placed over all the trials of one packing. Unless it is
// hurried, all 36 are run for up to 230,000 pages, and evenly fewer above that.
const (
	gfdpbWork        = 1 << 23
	gfdpbHurriedWork = 1 << 18
)

// packGFDPB is generalized fixed-delay pagoda broadcasting (Lin §3.2): the
// multilevel greedy algorithm, made to avoid splits by primes above a limit.
// It tries two rules with every limit up to 61, and keeps the best.
func packGFDPB(d pageDemand) (best pagePacking) {
	const largestLimit = 61
	primes := sieveLargestPrimes(max(d.lastWindow(), largestLimit))
	var trials []func(*freeLeaves) slotSequence
	for limit := 2; limit <= largestLimit; limit++ {
		if primes.of(limit) == limit {
			rule := primeLimit{primes, limit}
			trials = append(trials, rule.avoidPrimes, rule.avoidFactors)
		}
	}
	work := gfdpbWork
	if d.hurried {
		work = gfdpbHurriedWork
	}
	stride := model.CeilDiv(len(trials), max(work/max(len(d.windows), d.lastWindow()), 1))
	for i := stride / 2; i < len(trials) && len(best.pages) < len(d.windows); i += stride {
		if packing := splitLeaves(d, trials[i], primes.factors); len(packing.pages) > len(best.pages) {
			best = packing
		}
	}
	return best
}

// primeLimit holds Lin's two rules. Each returns the leaf that his scan ends on.
type primeLimit struct {
	primes largestPrimes
	limit  int
}

// avoidPrimes is figure 3.9. The scan moves to a lesser remainder unless the
// split is by a prime above the limit, and to an equal one with a longer period.
func (r primeLimit) avoidPrimes(free *freeLeaves) slotSequence {
	held := free.firstLeaf()
	heldRemainder := free.window % held.period
	for remainder, classes := range free.levels() {
		reached := remainder == heldRemainder
		for _, c := range classes {
			ways := free.window / c.period
			allowed := ways <= r.limit || r.primes.of(ways) != ways
			if allowed && (!reached || scanOrder(c.leaves[0], held) < 0) {
				held, reached = c.leaves[0], true
			}
		}
		if reached {
			return longestAfter(held, held, classes, anyPeriod)
		}
	}
	return held
}

// avoidFactors is figure 3.10. The scan moves to a better leaf only if no factor
// of the split is above the limit, and from one that has such a factor to any worse.
func (r primeLimit) avoidFactors(free *freeLeaves) slotSequence {
	smooth := func(period int) bool { return r.primes.of(free.window/period) <= r.limit }
	held := free.firstLeaf()
	for leaf := held; !smooth(held.period); {
		var found bool
		if leaf, found = free.leafFrom(leaf.channel, leaf.start+1); !found {
			return held
		}
		worse := free.window%leaf.period - free.window%held.period
		if worse > 0 || smooth(leaf.period) && (worse < 0 || leaf.period > held.period) {
			held = leaf
		}
	}
	for remainder, classes := range free.levels() {
		if remainder == free.window%held.period {
			return longestAfter(held, held, classes, smooth)
		}
		if best := longestAfter(slotSequence{}, held, classes, smooth); best.period > 0 {
			return best
		}
	}
	return held
}
