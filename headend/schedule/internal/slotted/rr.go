package slotted

import (
	"math"
)

// packRR makes each channel one round robin (Bar-Noy, Ladner and Tamir §5.2).
// It wastes little only where many titles share the channels.
func packRR(d pageDemand) pagePacking { return fillInOrder(d, orderedChannel.roundRobin) }

// packRR2 makes each channel a round robin of round robins (their §4 and §6.1).
// They try every degree up to half the window. The best is near its square
// root, so for long windows the trials stop well past that.
func packRR2(d pageDemand) pagePacking {
	return fillInOrder(d, func(c orderedChannel, whole slotSequence, first int) int {
		window := c.window(first)
		wellPastRoot := 3*int(math.Sqrt(float64(window))) + 32
		return c.bestSubchannels(whole, 1, min(window/2, wellPastRoot), first)
	})
}
