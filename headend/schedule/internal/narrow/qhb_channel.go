package narrow

import (
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// qhbChannel carries one page, in fragments of one subslot each.
type qhbChannel struct {
	page     int // the slot in which the page plays, counted from one
	first    int // the page's first packet
	fragment int // in packets
	tick     time.Duration
}

// fragments is how many the page has, with m subslots to a slot. The first page is simply sent in order.
func (c qhbChannel) fragments(m int) int64 {
	if c.page == 1 {
		return int64(m)
	}
	return int64(c.page)*int64(m) - 1
}

// appendLoops appends the loops that send the page on that channel, up to packet end.
// For page i, the first i−1 fragments take turns in the last subslot of every slot.
// Each other subslot, from the first on, goes in the same way to the next i fragments.
func (c qhbChannel) appendLoops(loops []model.Loop, channel, m, end int) []model.Loop {
	next := c.first
	add := func(count, start, spacing, period int64) {
		sent := int(min(count, int64(end-next)))
		loops = append(loops, model.Loop{Channel: channel, First: next, Count: sent, Start: start, Spacing: spacing, Period: period})
		next += sent
	}

	subslotTicks := int64(c.fragment)
	slotTicks := int64(m) * subslotTicks
	if c.page == 1 {
		add(slotTicks, 0, 1, slotTicks)
		return loops
	}

	for k := 0; k < m && next < end; k++ {
		subslot := k - 1
		turns := int64(c.page)
		if k == 0 {
			subslot = m - 1
			turns--
		}
		start := int64(subslot) * subslotTicks

		if c.fragment == 1 { // consecutive packets, evenly spaced, are one loop
			add(turns, start, slotTicks, turns*slotTicks)
			continue
		}
		for turn := int64(0); turn < turns && next < end; turn++ {
			add(subslotTicks, start+turn*slotTicks, 1, turns*slotTicks)
		}
	}
	return loops
}
