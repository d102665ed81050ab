package slotted

// channelFiller is how one scheme places pages on a channel, all of whose slots are
// in whole. It takes the first page to place, and returns the first that is left over.
type channelFiller func(c orderedChannel, whole slotSequence, first int) int

// fillInOrder gives each channel in turn the next pages. A box that takes r
// channels at once joins channel r+i when it has had all of channel i
// (Bar-Noy, Ladner and Tamir §7.1), which shortens the windows there.
func fillInOrder(d pageDemand, fill channelFiller) pagePacking {
	var packing pagePacking
	var leftAt []int // the slot at which a box can leave each channel
	for channel := 0; channel < d.channels && len(packing.pages) < len(d.windows); channel++ {
		first := len(packing.pages)
		c := orderedChannel{windows: d.windows, placed: &packing.pages}
		if channel >= d.receive {
			c.join = leftAt[channel-d.receive] + d.switchSlots
		}
		if c.window(first) < 1 {
			break
		}
		fill(c, wholeChannel(channel), first)
		packing.joins = append(packing.joins, c.join)

		// A box stays for the channel's span, and until the blocks of its pages are whole.
		leave := c.join
		for page := first; page < len(packing.pages); page++ {
			leave = max(leave, c.join+packing.pages[page].period)
			if page < len(d.wholeBy) {
				leave = max(leave, d.wholeBy[page])
			}
		}
		leftAt = append(leftAt, leave)
	}
	return packing
}

// orderedChannel places consecutive pages on one channel. Its methods take the
// first page to place and return the first that is left over.
type orderedChannel struct {
	windows []int
	join    int // the slot at which a box joins the channel
	// placed receives the sequence of each page. It is nil for a trial, which only counts.
	placed *[]slotSequence
}

// window is a page's window, counted from the join. Past the last page it is zero.
func (c orderedChannel) window(page int) int {
	if page == len(c.windows) {
		return 0
	}
	return c.windows[page] - c.join
}

// roundRobin lets as many pages take turns in a sequence as the window of the first allows.
func (c orderedChannel) roundRobin(in slotSequence, first int) int {
	count := min(c.window(first)/in.period, len(c.windows)-first)
	if c.placed != nil {
		for i := range count {
			*c.placed = append(*c.placed, in.child(i, count))
		}
	}
	return first + count
}

// subchannels splits a sequence that many ways, each a round robin.
func (c orderedChannel) subchannels(in slotSequence, count, first int) int {
	for i := range count {
		first = c.roundRobin(in.child(i, count), first)
	}
	return first
}

// bestSubchannels splits a sequence into the best number of subchannels from low to high.
func (c orderedChannel) bestSubchannels(in slotSequence, low, high, first int) int {
	low = max(low, 1)
	high = min(high, c.window(first)/in.period)
	return c.bestOf(low, high, func(c orderedChannel, count int) int { return c.subchannels(in, count, first) })
}

// bestOf tries place with each count from low to high, and places pages with the first at which most fit.
func (c orderedChannel) bestOf(low, high int, place func(c orderedChannel, count int) int) int {
	trial := orderedChannel{windows: c.windows, join: c.join}
	best := low
	furthest := 0
	for count := low; count <= high; count++ {
		if end := place(trial, count); end > furthest {
			best = count
			furthest = end
		}
	}

	if c.placed == nil && furthest > 0 {
		return furthest // this is itself a trial, so there is nothing to record
	}
	return place(c, best)
}
