package narrow

import (
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// qhbChannel carries the page that plays in slot number page, from one.
type qhbChannel struct {
	page, first int
	fragment    int // in packets
	tick        time.Duration
}

// fragments is how many the page has. The first page is simply sent in order.
func (c qhbChannel) fragments(m int) int64 {
	if c.page == 1 {
		return int64(m)
	}
	return int64(c.page)*int64(m) - 1
}

// appendLoops gives the last subslot to the first page−1 fragments, in turn,
// and every other subslot to the next page fragments. It stops at packet end.
func (c qhbChannel) appendLoops(loops []model.Loop, channel, m, end int) []model.Loop {
	slot, next := int64(m)*int64(c.fragment), c.first
	add := func(count, start, spacing, period int64) {
		sent := int(min(count, int64(end-next)))
		loops = append(loops, model.Loop{Channel: channel, First: next, Count: sent, Start: start, Spacing: spacing, Period: period})
		next += sent
	}
	if c.page == 1 {
		add(slot, 0, 1, slot)
		return loops
	}
	for k := 0; k < m && next < end; k++ {
		start, turns := int64(model.Mod(k-1, m))*int64(c.fragment), int64(c.page)
		if k == 0 {
			turns--
		}
		if c.fragment == 1 { // consecutive packets, evenly spaced, are one loop
			add(turns, start, slot, turns*slot)
			continue
		}
		for turn := int64(0); turn < turns && next < end; turn++ {
			add(int64(c.fragment), start+turn*slot, 1, turns*slot)
		}
	}
	return loops
}
