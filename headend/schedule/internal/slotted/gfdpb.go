package slotted

import (
	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// Bounds on the pages placed over all the trials of one packing. Under the
// first, all 36 trials are run for up to 230,000 pages, and evenly fewer above that.
const (
	gfdpbWork          = 1 << 23
	gfdpbFewTrialsWork = 1 << 18
)

// packGFDPB is generalized fixed-delay pagoda broadcasting (Lin §3.2): the
// multilevel greedy algorithm, made to avoid splits by primes above a limit.
// It tries two rules with every limit up to 61, and keeps the best.
func packGFDPB(d pageDemand) pagePacking {
	const largestLimit = 61
	primes := sieveLargestPrimes(max(d.lastWindow(), largestLimit))
	var trials []leafChooser
	for limit := 2; limit <= largestLimit; limit++ {
		if primes.isPrime(limit) {
			rule := primeLimit{primes, limit}
			trials = append(trials, rule.avoidPrimes, rule.avoidFactors)
		}
	}

	work := gfdpbWork
	if d.fewTrials {
		work = gfdpbFewTrialsWork
	}
	workPerTrial := max(len(d.windows), d.lastWindow())
	affordable := max(work/workPerTrial, 1)
	stride := model.CeilDiv(len(trials), affordable)

	var best pagePacking
	for i := stride / 2; i < len(trials) && len(best.pages) < len(d.windows); i += stride {
		packing := splitLeaves(d, trials[i], primes.factors)
		if len(packing.pages) > len(best.pages) {
			best = packing
		}
	}
	return best
}

// primeLimit holds Lin's two rules for choosing a leaf. He states each as a scan over all the
// free leaves, which starts with the first as its choice and moves the choice as it goes.
// Each method returns the leaf that his scan ends on, without visiting them all.
type primeLimit struct {
	primes largestPrimes
	limit  int
}

// avoidPrimes is figure 3.9. The scan moves to a lesser remainder unless the
// split is by a prime above the limit, and to an equal one with a longer period.
func (r primeLimit) avoidPrimes(free *freeLeaves) slotSequence {
	choice := free.firstLeaf()
	firstRemainder := free.window % choice.period

	// The scan ends in the least remainder that it can reach: the first leaf's, or one with an allowed split.
	for remainder, classes := range free.remainders() {
		reached := remainder == firstRemainder
		for _, class := range classes {
			ways := free.window / class.period
			if ways > r.limit && r.primes.isPrime(ways) {
				continue
			}
			if !reached || scanOrder(class.leaves[0], choice) < 0 {
				choice = class.leaves[0]
				reached = true
			}
		}
		if reached {
			return longestAfter(choice, choice, classes, anyPeriod)
		}
	}
	return choice
}

// avoidFactors is figure 3.10. Call a leaf smooth if no factor of its split is above the limit.
// The scan moves to a better leaf only if that is smooth, and from one that is not smooth to any worse.
func (r primeLimit) avoidFactors(free *freeLeaves) slotSequence {
	smooth := func(period int) bool { return r.primes.of(free.window/period) <= r.limit }

	// Follow the scan leaf by leaf until its choice is smooth.
	choice := free.firstLeaf()
	leaf := choice
	for !smooth(choice.period) {
		var found bool
		leaf, found = free.leafFrom(leaf.channel, leaf.start+1)
		if !found {
			return choice
		}
		extraWaste := free.window%leaf.period - free.window%choice.period
		worse := extraWaste > 0
		better := extraWaste < 0 || (extraWaste == 0 && leaf.period > choice.period)
		if worse || (better && smooth(leaf.period)) {
			choice = leaf
		}
	}

	// From there it only improves, so it ends on the best smooth leaf that is still ahead.
	for remainder, classes := range free.remainders() {
		if remainder == free.window%choice.period {
			return longestAfter(choice, choice, classes, smooth)
		}
		if best := longestAfter(slotSequence{}, choice, classes, smooth); best.period > 0 {
			return best
		}
	}
	return choice
}
