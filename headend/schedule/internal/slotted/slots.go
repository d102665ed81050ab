package slotted

import (
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// maxSlots bounds a page's period, in slots.
const maxSlots = 4 * model.MaxPages

// slotSequence is the slots start, start+period, … of one channel: a leaf of its tree.
type slotSequence struct{ channel, start, period int }

// child is the i-th of the sequences that take turns in this one.
func (s slotSequence) child(i, children int) slotSequence {
	return slotSequence{s.channel, s.start + i*s.period, s.period * children}
}

// pageDemand is a windows scheduling problem. It knows nothing of titles or time.
type pageDemand struct {
	// windows holds the longest period of each page, in slots. It never falls.
	windows  []int
	channels int
	// receive is how many channels a box takes at once, and switchSlots how long it needs to change one.
	receive, switchSlots int
	// wholeBy, unless nil, is for each page the slot by which other pages have brought
	// the rest of its blocks. It is zero for a page of whole blocks.
	wholeBy []int
	// hurried marks one demand of many, on which a packer should spend few trials.
	hurried bool
}

// pagePacking places as many of a demand's first pages as fit.
type pagePacking struct {
	pages []slotSequence
	// joins is the slot at which a box needs each channel. If nil, it needs them all at once.
	joins []int
}

// pagePacker is a slotted scheme as its paper states it.
type pagePacker func(pageDemand) pagePacking

// harmonicDemand is the papers' problem: a constant bit rate and a wait of m slots.
func harmonicDemand(channels, m, pages int) pageDemand {
	d := pageDemand{windows: make([]int, pages), channels: channels, receive: channels}
	for i := range d.windows {
		d.windows[i] = m + i
	}
	return d
}

// channelsToCarry is the bandwidth that pages need if each is sent exactly once in its window.
func channelsToCarry(windows []int) (channels float64) {
	for _, window := range windows {
		channels += 1 / float64(window)
	}
	return channels
}

// slotGrid turns slots into time. A page is a whole number of packets, and a slot as many ticks.
type slotGrid struct {
	tick        time.Duration
	pagePackets int
}

func (g slotGrid) slot() time.Duration { return g.tick * time.Duration(g.pagePackets) }

func (g slotGrid) pagesOf(st *model.Stream) int { return model.CeilDiv(st.Packets, g.pagePackets) }

// emptySchedule has the channels and no loops. The wait in slots is where the labels of its tree start.
func (g slotGrid) emptySchedule(channels, waitSlots, pages int) model.Schedule {
	return model.Schedule{
		Channels: slices.Repeat([]model.Channel{{Tick: g.tick}}, channels),
		Pages:    pages, PagePackets: g.pagePackets, WaitSlots: waitSlots,
	}
}

// place sends a page in a slot sequence, unless rounding has left it past the title's end.
func (g slotGrid) place(s *model.Schedule, st *model.Stream, page int, at slotSequence) {
	if page >= g.pagesOf(st) {
		return
	}
	first, ticks := page*g.pagePackets, int64(g.pagePackets)
	s.Loops = append(s.Loops, model.Loop{
		Channel: at.channel, First: first, Count: min(g.pagePackets, st.Packets-first),
		Start: int64(at.start) * ticks, Spacing: 1, Period: int64(at.period) * ticks,
	})
}

// schedule sends one title's pages, in order, in the sequences.
func (g slotGrid) schedule(st *model.Stream, pages []slotSequence, waitSlots int) model.Schedule {
	s := g.emptySchedule(channelsUsed(pages[:min(len(pages), g.pagesOf(st))]), waitSlots, len(pages))
	for page, at := range pages {
		g.place(&s, st, page, at)
	}
	return s
}

// boundary is the interval at which a start rule lets a box begin.
func (g slotGrid) boundary(startRule string) time.Duration {
	if startRule == model.StartSlot {
		return g.slot()
	}
	return 0
}

func channelsUsed(pages []slotSequence) (channels int) {
	for _, at := range pages {
		channels = max(channels, at.channel+1)
	}
	return channels
}
