package slotted

import (
	"math"
)

// packFDPB is Pâris's fixed-delay pagoda broadcasting (Lin §2.5): a channel has
// as many subchannels as the square root of its first window.
func packFDPB(d pageDemand) pagePacking {
	return fillInOrder(d, func(c orderedChannel, whole slotSequence, first int) int {
		return c.subchannels(whole, int(math.Round(math.Sqrt(float64(c.window(first))))), first)
	})
}

// packFDPBOpt gives each channel the number of subchannels that packs most (Kameda and Sun).
func packFDPBOpt(d pageDemand) pagePacking {
	return fillInOrder(d, func(c orderedChannel, whole slotSequence, first int) int {
		low, high := subchannelRange(c.window(first))
		return c.bestSubchannels(whole, low, high, first)
	})
}

// subchannelRange is where Kameda and Sun find the best number of subchannels for a first window.
// Their range ends 5 above the root, which misses the best for a window of 1545.
func subchannelRange(window int) (low, high int) {
	return int(math.Sqrt(float64(window))) - 5, int(math.Sqrt(2.5*float64(window))) + 8
}

// packFDPBRec is their recursive subchanneling: a channel is split into up to
// five groups, and each group into its own best number of subchannels.
func packFDPBRec(d pageDemand) pagePacking {
	const mostGroups = 5
	return fillInOrder(d, func(c orderedChannel, whole slotSequence, first int) int {
		return c.bestOf(1, min(mostGroups, c.window(first)), func(c orderedChannel, groups int) int {
			next := first
			for group := range groups {
				_, high := subchannelRange(c.window(next) / groups)
				next = c.bestSubchannels(whole.child(group, groups), 1, high, next)
			}
			return next
		})
	})
}
