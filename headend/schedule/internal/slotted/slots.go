package slotted

import (
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// maxSlots bounds a page's period, in slots.
const maxSlots = 4 * model.MaxPages

// slotSequence is the slots start, start+period, … of one channel. The papers draw a channel
// as a tree, in which the children of each node take turns. A sequence is then a leaf.
type slotSequence struct{ channel, start, period int }

// wholeChannel is the sequence of all a channel's slots.
func wholeChannel(channel int) slotSequence { return slotSequence{channel: channel, period: 1} }

// child is the i-th of that many sequences that take turns in this one.
func (s slotSequence) child(i, children int) slotSequence {
	return slotSequence{channel: s.channel, start: s.start + i*s.period, period: s.period * children}
}

// channelsUsed counts the channels up to the last that has one of the sequences.
func channelsUsed(pages []slotSequence) int {
	channels := 0
	for _, at := range pages {
		channels = max(channels, at.channel+1)
	}
	return channels
}

// pageDemand is a windows scheduling problem: give every page a sequence of slots
// whose period is at most its window. It knows nothing of titles or time.
type pageDemand struct {
	// windows holds the longest period of each page, in slots. It never falls.
	windows  []int
	channels int
	// receive is how many channels a box takes at once, and switchSlots how long it needs to change one.
	receive, switchSlots int
	// wholeBy, unless nil, is for each page the slot by which other pages have brought
	// the rest of its blocks. It is zero for a page of whole blocks.
	wholeBy []int
	// fewTrials marks one demand of many, on which a packer should spend little time.
	fewTrials bool
}

func (d pageDemand) lastWindow() int { return d.windows[len(d.windows)-1] }

// harmonicDemand is the papers' problem: a constant bit rate and a wait of m slots.
func harmonicDemand(channels, m, pages int) pageDemand {
	windows := make([]int, pages)
	for i := range windows {
		windows[i] = m + i
	}
	return pageDemand{windows: windows, channels: channels, receive: channels}
}

// channelsToCarry is the bandwidth that pages need if each is sent exactly once in its window.
func channelsToCarry(windows []int) float64 {
	var channels float64
	for _, window := range windows {
		channels += 1 / float64(window)
	}
	return channels
}

// pagePacking places as many of a demand's first pages as fit.
type pagePacking struct {
	pages []slotSequence
	// joins is the slot at which a box needs each channel. If nil, it needs them all at once.
	joins []int
}

// pagePacker is a slotted scheme as its paper states it.
type pagePacker func(pageDemand) pagePacking

// slotGrid turns slots into time. A page is a whole number of packets, and a slot as many ticks.
type slotGrid struct {
	tick        time.Duration
	pagePackets int
}

// gridFor cuts a stream into at most that many pages, on channels at its mean rate.
func gridFor(stream *model.Stream, pages int) slotGrid {
	return slotGrid{tick: stream.Tick, pagePackets: model.CeilDiv(stream.Packets, pages)}
}

// slot is the time that sending a page takes.
func (g slotGrid) slot() time.Duration { return g.tick * time.Duration(g.pagePackets) }

func (g slotGrid) pagesOf(stream *model.Stream) int {
	return model.CeilDiv(stream.Packets, g.pagePackets)
}

// boundary is the [model.Schedule.Boundary] that a start rule asks for.
func (g slotGrid) boundary(startRule string) time.Duration {
	if startRule == model.StartSlot {
		return g.slot()
	}
	return 0
}

// emptySchedule has the channels and no loops. The wait in slots is where the labels of its tree start.
func (g slotGrid) emptySchedule(channels, waitSlots, pages int) model.Schedule {
	return model.Schedule{
		Channels:    slices.Repeat([]model.Channel{{Tick: g.tick}}, channels),
		Pages:       pages,
		PagePackets: g.pagePackets,
		WaitSlots:   waitSlots,
	}
}

// place adds the loop that sends a page in a slot sequence, unless rounding has left the page past the title's end.
func (g slotGrid) place(s *model.Schedule, stream *model.Stream, page int, at slotSequence) {
	if page >= g.pagesOf(stream) {
		return
	}

	first := page * g.pagePackets
	slotTicks := int64(g.pagePackets)
	s.Loops = append(s.Loops, model.Loop{
		Channel: at.channel,
		First:   first,
		Count:   min(g.pagePackets, stream.Packets-first),
		Start:   int64(at.start) * slotTicks,
		Spacing: 1,
		Period:  int64(at.period) * slotTicks,
	})
}

// schedule sends one title's pages, in order, in the sequences.
func (g slotGrid) schedule(stream *model.Stream, pages []slotSequence, waitSlots int) model.Schedule {
	withinTitle := pages[:min(len(pages), g.pagesOf(stream))]
	s := g.emptySchedule(channelsUsed(withinTitle), waitSlots, len(pages))
	for page, at := range withinTitle {
		g.place(&s, stream, page, at)
	}
	return s
}
