package slotted

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

const (
	// usualM is the wait in pages of a long title. More gains under 3%.
	usualM = 100
	// usualPages bounds the pages when the planner is free to choose, to keep it quick.
	usualPages = 1 << 17
	// finePagePackets is the page size above which rounding to whole packets costs under 4%.
	finePagePackets = 25
)

// pageSearch finds the shortest wait, m slots of a whole number of packets,
// at which a packer places every page of its titles.
type pageSearch struct {
	packer  pagePacker
	streams []*model.Stream
	options model.Options
	// awaitsBlocks keeps a box on a channel until the blocks that it shares with others are whole.
	awaitsBlocks bool
	tick         time.Duration
	// waitRatios is each title's wait over the shortest.
	waitRatios []float64

	best pageLayout
	// At a constant bit rate every page size has the same windows, so the last packing is kept.
	lastDemand  pageDemand
	lastPacking pagePacking
}

// pageLayout is the titles cut into pages, in order of their windows.
type pageLayout struct {
	slotGrid
	m       int
	pages   []titlePage
	packing pagePacking
}

type titlePage struct{ title, page, window int }

// packStreams is the share function of every scheme that is a [pagePacker].
func packStreams(packer pagePacker, streams []*model.Stream, o model.Options) ([]model.Schedule, error) {
	switch {
	case o.M*o.ChannelCount() > model.MaxPages:
		return nil, model.WrongOption("--m times --channels must be at most %d", model.MaxPages)
	case o.ClientChannels > 0 && o.ClientChannels < 1:
		return nil, model.WrongOption("--client-channels must be at least 1 for this scheme")
	case o.ClientChannels > 0 && o.MaxBuffer > 0:
		return nil, model.WrongOption("this scheme takes --client-channels or --max-buffer, not both")
	case o.Preload > 0 && (o.ClientChannels > 0 || o.StartRule == model.StartSlot):
		return nil, model.WrongOption("this scheme takes --preload with neither --client-channels nor --start-rule slot; leave them out, or choose scheme %s", model.DefaultScheme)
	}
	search := func(streams []*model.Stream) ([]model.Schedule, error) {
		return (&pageSearch{packer: packer, streams: streams, options: o}).run()
	}
	if o.Loss == 0 || o.ClientChannels == 0 || o.ClientChannels >= float64(o.ChannelCount()) {
		return search(streams)
	}
	// Whole blocks cost a long title least, and waiting for split ones a short title.
	whole, err := model.InWholeBlocks(streams, search)
	split, splitErr := (&pageSearch{packer: packer, streams: streams, options: o, awaitsBlocks: true}).run()
	if splitErr == nil && (err != nil || model.TotalDelay(streams, split...) < model.TotalDelay(streams, whole...)) {
		return split, nil
	}
	return whole, err
}

func (s *pageSearch) run() ([]model.Schedule, error) {
	streams, o := s.streams, s.options
	s.tick = model.SharedTick(streams)
	waits, ok := model.WeightedWaits(streams, model.PacketRates(streams, s.tick), float64(o.ChannelCount()), o.Wait > 0)
	for _, wait := range waits {
		s.waitRatios = append(s.waitRatios, float64(wait)/float64(slices.Min(waits)))
	}
	if !ok || !s.search(int(min(slices.Min(waits)/s.tick, math.MaxInt32))) {
		return nil, model.Impossible("the pages do not fit in %d channels; give more --channels or another --m%s", o.ChannelCount(), model.OrLongerPreload(streams...))
	}
	return s.schedules(), nil
}

// search varies the page size if m is given or pages are large, and otherwise m.
// No wait is shorter than leastTicks.
func (s *pageSearch) search(leastTicks int) bool {
	var total int64
	longest := 0
	for _, st := range s.streams {
		total, longest = total+int64(st.Packets), max(longest, st.Packets)
	}
	usualSize := int(model.CeilDiv(total, usualPages))
	if s.options.M > 0 || leastTicks/usualM >= max(usualSize, finePagePackets) {
		m, smallest := cmp.Or(s.options.M, usualM), int(model.CeilDiv(total, model.MaxPages))
		return model.LeastCovering(max(leastTicks/m, smallest), longest, func(size int) bool { return s.covers(m, size, size > smallest) })
	}
	size := max(model.CeilDiv(leastTicks, usualM), usualSize)
	return model.LeastCovering(max(leastTicks/size, 1), 4*usualPages, func(m int) bool { return s.covers(m, size, false) })
}

// covers reports whether every page fits, and if so keeps the layout. With
// countAll, a lone title is packed past its end, to learn the scheme's page count.
func (s *pageSearch) covers(m, pagePackets int, countAll bool) bool {
	layout := pageLayout{slotGrid: slotGrid{s.tick, s.evenSize(pagePackets)}, m: m}
	if float64(m)*float64(layout.pagePackets)*float64(s.tick) > float64(model.MaxPeriod) {
		return false
	}
	for title, st := range s.streams {
		for page := range layout.pagesOf(st) {
			layout.pages = append(layout.pages, titlePage{title, page, s.window(layout, title, page)})
		}
	}
	inOrder := len(s.streams) == 1 && !s.streams[0].HasRest()
	if !inOrder {
		slices.SortStableFunc(layout.pages, func(a, b titlePage) int { return cmp.Compare(a.window, b.window) })
	}
	d := s.demand(layout)
	if d.windows[0] < 1 || channelsToCarry(d.windows) > float64(d.channels)+1e-9 {
		return false
	}
	if countAll && inOrder && layout.pagePackets > 1 {
		for page := len(d.windows); page < model.CeilDiv(s.streams[0].Packets, layout.pagePackets-1); page++ {
			d.windows = append(d.windows, s.window(layout, 0, page))
		}
	}
	if layout.packing = s.pack(d); len(layout.packing.pages) < len(layout.pages) {
		return false
	}
	s.best = layout
	return true
}

// evenSize is the least page size that cuts every title into as many pages as the given one.
func (s *pageSearch) evenSize(pagePackets int) (size int) {
	for _, st := range s.streams {
		size = max(size, model.CeilDiv(st.Packets, model.CeilDiv(st.Packets, pagePackets)))
	}
	return size
}

func (s *pageSearch) waitSlots(layout pageLayout, title int) int {
	return int(min(math.Round(float64(layout.m)*s.waitRatios[title]), float64(model.MaxPeriod/layout.slot()), maxSlots))
}

// window is in slots. Past the title's end, it grows by one a page.
func (s *pageSearch) window(layout pageLayout, title, page int) int {
	st := s.streams[title]
	within := min(page, layout.pagesOf(st)-1)
	delay := time.Duration(s.waitSlots(layout, title)+page-within) * layout.slot()
	first := within * layout.pagePackets
	window := min(st.Window(delay, first), model.MaxPeriod)
	if st.HasRest() && first+layout.pagePackets > st.Opening {
		window = min(window, st.Window(-st.Preload.Lead, max(first, st.Opening)))
	}
	return int(min(window/layout.slot(), maxSlots))
}

func (s *pageSearch) demand(layout pageLayout) pageDemand {
	o := s.options
	d := pageDemand{windows: make([]int, len(layout.pages)), channels: o.ChannelCount(), receive: o.ChannelCount()}
	for i, page := range layout.pages {
		d.windows[i] = page.window
	}
	d.hurried = s.streams[0].WindowCap > 0 // fitting a buffer repeats the search for several caps and K
	if o.ClientChannels > 0 {
		d.receive, d.switchSlots = int(o.ClientChannels), int(model.CeilDiv(o.LeaveDelay+o.JoinDelay, layout.slot()))
	}
	if s.awaitsBlocks {
		d.wholeBy = make([]int, len(layout.pages))
		for i, page := range layout.pages {
			for _, cut := range []int{page.page, page.page + 1} {
				if s.streams[page.title].SplitsBlock(cut * layout.pagePackets) {
					d.wholeBy[i] = s.window(layout, page.title, cut)
				}
			}
		}
	}
	return d
}

// pack runs the packer, unless it last saw the same windows up to the first that did not fit.
func (s *pageSearch) pack(d pageDemand) pagePacking {
	seen := min(len(s.lastPacking.pages)+1, len(d.windows))
	last := s.lastDemand
	if seen > len(last.windows) || d.switchSlots != last.switchSlots || !slices.Equal(d.wholeBy, last.wholeBy) ||
		!slices.Equal(d.windows[:seen], last.windows[:seen]) {
		s.lastDemand, s.lastPacking = d, s.packer(d)
	}
	return s.lastPacking
}

func (s *pageSearch) schedules() []model.Schedule {
	layout := s.best
	channels := channelsUsed(layout.packing.pages[:len(layout.pages)])
	schedules := make([]model.Schedule, len(s.streams))
	for title, st := range s.streams {
		schedule := layout.emptySchedule(channels, s.waitSlots(layout, title), layout.pagesOf(st))
		schedule.Boundary = layout.boundary(s.options.StartRule)
		for channel, join := range layout.packing.joins[:min(channels, len(layout.packing.joins))] {
			schedule.Channels[channel].Join = time.Duration(join) * layout.slot()
		}
		schedules[title] = schedule
	}
	for i, p := range layout.pages {
		layout.place(&schedules[p.title], s.streams[p.title], p.page, layout.packing.pages[i])
	}
	if len(schedules) == 1 {
		schedules[0].Pages = len(layout.packing.pages)
	}
	return schedules
}
