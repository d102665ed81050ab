package slotted

import (
	"math"
)

// packFDPB is Pâris's fixed-delay pagoda broadcasting (Lin §2.5): a channel has
// as many subchannels as the square root of its first window.
func packFDPB(d pageDemand) pagePacking {
	return fillInOrder(d, func(c orderedChannel, whole slotSequence, first int) int {
		count := int(math.Round(math.Sqrt(float64(c.window(first)))))
		return c.subchannels(whole, count, first)
	})
}

// packFDPBOpt gives each channel the number of subchannels that packs most (Kameda and Sun).
func packFDPBOpt(d pageDemand) pagePacking {
	return fillInOrder(d, func(c orderedChannel, whole slotSequence, first int) int {
		low, high := subchannelRange(c.window(first))
		return c.bestSubchannels(whole, low, high, first)
	})
}

// subchannelRange is where to look for the best number of subchannels for a first window. It is
// wider than Kameda and Sun's, which ends 5 above the root and so misses the best for a window of 1545.
func subchannelRange(window int) (low, high int) {
	low = int(math.Sqrt(float64(window))) - 5
	high = int(math.Sqrt(2.5*float64(window))) + 8
	return low, high
}

// packFDPBRec is Kameda and Sun's recursive subchanneling: a channel is split into
// up to five branches, and each branch into its own best number of subchannels.
func packFDPBRec(d pageDemand) pagePacking {
	const mostBranches = 5
	return fillInOrder(d, func(c orderedChannel, whole slotSequence, first int) int {
		return c.bestOf(1, min(mostBranches, c.window(first)), func(c orderedChannel, branches int) int {
			next := first
			for branch := range branches {
				_, high := subchannelRange(c.window(next) / branches)
				next = c.bestSubchannels(whole.child(branch, branches), 1, high, next)
			}
			return next
		})
	})
}
