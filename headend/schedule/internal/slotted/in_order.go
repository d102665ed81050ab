package slotted

// orderedChannel places consecutive pages on one channel. Its methods take the
// first page to place and return the first that is left over.
type orderedChannel struct {
	windows []int
	join    int
	placed  *[]slotSequence // nil for a trial
}

// fillInOrder gives each channel in turn the next pages. A box that takes r
// channels at once joins channel r+i when it has had all of channel i
// (Bar-Noy, Ladner and Tamir §7.1), which shortens the windows there.
func fillInOrder(d pageDemand, fill func(c orderedChannel, whole slotSequence, first int) int) (p pagePacking) {
	var done []int
	for channel := 0; channel < d.channels && len(p.pages) < len(d.windows); channel++ {
		c, first := orderedChannel{windows: d.windows, placed: &p.pages}, len(p.pages)
		if channel >= d.receive {
			c.join = done[channel-d.receive] + d.switchSlots
		}
		if c.window(first) < 1 {
			break
		}
		fill(c, slotSequence{channel: channel, period: 1}, first)
		span := 0
		for _, page := range p.pages[first:] {
			span = max(span, page.period)
		}
		end := c.join + span
		for page := first; page < min(len(p.pages), len(d.wholeBy)); page++ {
			end = max(end, d.wholeBy[page])
		}
		p.joins, done = append(p.joins, c.join), append(done, end)
	}
	return p
}

// window counts from the join. Past the last page it is zero.
func (c orderedChannel) window(page int) int {
	if page == len(c.windows) {
		return 0
	}
	return c.windows[page] - c.join
}

// roundRobin lets as many pages take turns in a sequence as the window of the first allows.
func (c orderedChannel) roundRobin(in slotSequence, first int) int {
	count := min(c.window(first)/in.period, len(c.windows)-first)
	for i := 0; i < count && c.placed != nil; i++ {
		*c.placed = append(*c.placed, in.child(i, count))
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

// bestOf places pages with the count, from low to high, at which most fit.
func (c orderedChannel) bestOf(low, high int, place func(c orderedChannel, count int) int) int {
	trial, best, furthest := orderedChannel{windows: c.windows, join: c.join}, low, 0
	for count := low; count <= high; count++ {
		if end := place(trial, count); end > furthest {
			best, furthest = count, end
		}
	}
	if c.placed == nil && furthest > 0 {
		return furthest
	}
	return place(c, best)
}

// bestSubchannels splits a sequence into the best number of subchannels from low to high.
func (c orderedChannel) bestSubchannels(in slotSequence, low, high, first int) int {
	return c.bestOf(max(low, 1), min(high, c.window(first)/in.period),
		func(c orderedChannel, count int) int { return c.subchannels(in, count, first) })
}
