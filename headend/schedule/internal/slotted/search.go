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

// packStreams is the [model.Scheme.Share] of every scheme that is a [pagePacker].
func packStreams(packer pagePacker, streams []*model.Stream, options model.Options) ([]model.Schedule, error) {
	if err := checkPackerOptions(options); err != nil {
		return nil, err
	}

	pack := func(streams []*model.Stream) ([]model.Schedule, error) {
		search := pageSearch{packer: packer, streams: streams, options: options}
		return search.run()
	}
	changesChannels := options.ClientChannels > 0 && options.ClientChannels < float64(options.ChannelCount())
	if options.Loss == 0 || !changesChannels {
		return pack(streams)
	}

	// A box cannot leave a channel until its blocks are whole. Ending the channels between
	// blocks costs a long title least, and waiting for split ones a short title. Try both.
	whole, wholeErr := model.InWholeBlocks(streams, pack)
	search := pageSearch{packer: packer, streams: streams, options: options, awaitsBlocks: true}
	split, splitErr := search.run()
	if splitErr != nil {
		return whole, wholeErr
	}
	if wholeErr != nil || model.TotalDelay(streams, split...) < model.TotalDelay(streams, whole...) {
		return split, nil
	}
	return whole, nil
}

// checkPackerOptions refuses options that no packer can meet together.
func checkPackerOptions(options model.Options) error {
	limited := options.ClientChannels > 0
	switch {
	case options.M*options.ChannelCount() > model.MaxPages:
		return model.WrongOption("--m times --channels must be at most %d", model.MaxPages)
	case limited && options.ClientChannels < 1:
		return model.WrongOption("--client-channels must be at least 1 for this scheme")
	case limited && options.MaxBuffer > 0:
		return model.WrongOption("this scheme takes --client-channels or --max-buffer, not both")
	case options.Preload > 0 && (limited || options.StartRule == model.StartSlot):
		return model.WrongOption("this scheme takes --preload with neither --client-channels nor --start-rule slot; leave them out, or choose scheme %s",
			model.DefaultScheme)
	}
	return nil
}

// pageSearch finds the shortest wait, m slots of a whole number of packets, at
// which a packer places every page of its titles. It is in charge of:
//   - choosing each m and page size to try;
//   - turning the titles' deadlines into a [pageDemand] for each;
//   - turning the best [pagePacking] into a schedule for each title.
type pageSearch struct {
	packer  pagePacker
	streams []*model.Stream
	options model.Options
	// awaitsBlocks keeps a box on a channel until the blocks that it shares with others are whole.
	awaitsBlocks bool

	tick time.Duration
	// waitRatios is each title's wait over the shortest.
	waitRatios []float64

	// best is the last layout in which every page fitted.
	best pageLayout
	// At a constant bit rate every page size has the same windows, so the last packing is kept.
	lastDemand  pageDemand
	lastPacking pagePacking
}

// pageLayout is the titles cut into pages of one size, for a shortest wait of m slots.
type pageLayout struct {
	slotGrid
	m int
	// pages are in order of their windows. The packing has their slots, in the same order.
	pages   []titlePage
	packing pagePacking
}

// titlePage is one page of one title, with its window in slots.
type titlePage struct{ title, page, window int }

// run searches, and returns a schedule for each stream.
func (s *pageSearch) run() ([]model.Schedule, error) {
	channels := s.options.ChannelCount()
	s.tick = model.SharedTick(s.streams)

	// The waits of ideal schedules give the ratios between the titles, and a lower bound to start from.
	equalWaits := s.options.Wait > 0
	waits, fits := model.WeightedWaits(s.streams, model.PacketRates(s.streams, s.tick), float64(channels), equalWaits)
	shortest := slices.Min(waits)
	for _, wait := range waits {
		s.waitRatios = append(s.waitRatios, float64(wait)/float64(shortest))
	}

	if fits {
		fits = s.search(int(min(shortest/s.tick, math.MaxInt32)))
	}
	if !fits {
		return nil, model.Impossible("the pages do not fit in %d channels; give more --channels or another --m%s",
			channels, model.OrLongerPreload(s.streams...))
	}
	return s.schedules(), nil
}

// search sets best to the layout with the shortest wait, which cannot be under
// leastTicks. It reports whether any layout fits.
func (s *pageSearch) search(leastTicks int) bool {
	var totalPackets int64
	longest := 0
	for _, stream := range s.streams {
		totalPackets += int64(stream.Packets)
		longest = max(longest, stream.Packets)
	}
	usualSize := int(model.CeilDiv(totalPackets, usualPages))

	// If m is given or pages are large, vary the page size.
	largePages := leastTicks/usualM >= max(usualSize, finePagePackets)
	if s.options.M > 0 || largePages {
		m := cmp.Or(s.options.M, usualM)
		smallest := int(model.CeilDiv(totalPackets, model.MaxPages))
		return model.LeastCovering(max(leastTicks/m, smallest), longest, func(size int) bool {
			return s.covers(m, size, size > smallest)
		})
	}

	// One packet more in a small page would be too coarse a step, so vary m.
	size := max(model.CeilDiv(leastTicks, usualM), usualSize)
	return model.LeastCovering(max(leastTicks/size, 1), 4*usualPages, func(m int) bool {
		return s.covers(m, size, false)
	})
}

// covers reports whether every page fits, and if so keeps the layout. With
// countAll, a lone title is packed past its end, to learn the scheme's page count.
func (s *pageSearch) covers(m, pagePackets int, countAll bool) bool {
	layout := pageLayout{slotGrid: slotGrid{tick: s.tick, pagePackets: s.evenSize(pagePackets)}, m: m}
	wait := float64(m) * float64(layout.pagePackets) * float64(s.tick)
	if wait > float64(model.MaxPeriod) {
		return false
	}

	for title, stream := range s.streams {
		for page := range layout.pagesOf(stream) {
			layout.pages = append(layout.pages, titlePage{title: title, page: page, window: s.window(layout, title, page)})
		}
	}
	// Only the windows of a lone title with no opening are in order already.
	inOrder := len(s.streams) == 1 && !s.streams[0].HasRest()
	if !inOrder {
		slices.SortStableFunc(layout.pages, func(a, b titlePage) int { return cmp.Compare(a.window, b.window) })
	}

	// Spare the packer a demand that no schedule could meet.
	const rounding = 1e-9
	demand := s.demand(layout)
	if demand.windows[0] < 1 || channelsToCarry(demand.windows) > float64(demand.channels)+rounding {
		return false
	}

	if countAll && inOrder && layout.pagePackets > 1 {
		// Offer as many pages as the next smaller size would need.
		offered := model.CeilDiv(s.streams[0].Packets, layout.pagePackets-1)
		for page := len(demand.windows); page < offered; page++ {
			demand.windows = append(demand.windows, s.window(layout, 0, page))
		}
	}

	layout.packing = s.pack(demand)
	if len(layout.packing.pages) < len(layout.pages) {
		return false
	}
	s.best = layout
	return true
}

// evenSize is the least page size that cuts every title into as many pages as the given one.
func (s *pageSearch) evenSize(pagePackets int) int {
	size := 0
	for _, stream := range s.streams {
		pages := model.CeilDiv(stream.Packets, pagePackets)
		size = max(size, model.CeilDiv(stream.Packets, pages))
	}
	return size
}

// waitSlots is one title's wait in a layout.
func (s *pageSearch) waitSlots(layout pageLayout, title int) int {
	slots := math.Round(float64(layout.m) * s.waitRatios[title])
	return int(min(slots, float64(model.MaxPeriod/layout.slot()), maxSlots))
}

// window is a page's window in slots. Past the title's end, it grows by one a page.
func (s *pageSearch) window(layout pageLayout, title, page int) int {
	stream := s.streams[title]
	pastEnd := max(page-(layout.pagesOf(stream)-1), 0)
	first := (page - pastEnd) * layout.pagePackets
	delay := time.Duration(s.waitSlots(layout, title)+pastEnd) * layout.slot()
	window := min(stream.Window(delay, first), model.MaxPeriod)

	// Any packet past the opening must be in time for a preloaded box too.
	if stream.HasRest() && first+layout.pagePackets > stream.Opening {
		window = min(window, stream.Window(-stream.Preload.Lead, max(first, stream.Opening)))
	}
	return int(min(window/layout.slot(), maxSlots))
}

// demand states a layout as a problem for the packer.
func (s *pageSearch) demand(layout pageLayout) pageDemand {
	demand := pageDemand{
		windows:  make([]int, len(layout.pages)),
		channels: s.options.ChannelCount(),
		receive:  s.options.ChannelCount(),
		// Fitting a buffer repeats the whole search for several caps and numbers of channels.
		fewTrials: s.streams[0].WindowCap > 0,
	}
	for i, page := range layout.pages {
		demand.windows[i] = page.window
	}

	if s.options.ClientChannels > 0 {
		demand.receive = int(s.options.ClientChannels)
		demand.switchSlots = int(model.CeilDiv(s.options.Handover(), layout.slot()))
	}
	if s.awaitsBlocks {
		demand.wholeBy = s.wholeBy(layout)
	}
	return demand
}

// wholeBy is [pageDemand.wholeBy]. A block that is split between two pages is whole within the window of the second.
func (s *pageSearch) wholeBy(layout pageLayout) []int {
	wholeBy := make([]int, len(layout.pages))
	for i, page := range layout.pages {
		for _, second := range []int{page.page, page.page + 1} {
			if s.streams[page.title].SplitsBlock(second * layout.pagePackets) {
				wholeBy[i] = s.window(layout, page.title, second)
			}
		}
	}
	return wholeBy
}

// pack runs the packer, unless its last packing will do.
func (s *pageSearch) pack(demand pageDemand) pagePacking {
	if !s.packedAlready(demand) {
		s.lastDemand = demand
		s.lastPacking = s.packer(demand)
	}
	return s.lastPacking
}

// packedAlready reports whether the packer last saw the same demand, up to the first page that did not fit.
func (s *pageSearch) packedAlready(demand pageDemand) bool {
	last := s.lastDemand
	if demand.switchSlots != last.switchSlots || !slices.Equal(demand.wholeBy, last.wholeBy) {
		return false
	}
	seen := min(len(s.lastPacking.pages)+1, len(demand.windows))
	return seen <= len(last.windows) && slices.Equal(demand.windows[:seen], last.windows[:seen])
}

// schedules turns the best layout into a schedule for each title. They all list the same channels.
func (s *pageSearch) schedules() []model.Schedule {
	layout := s.best
	channels := channelsUsed(layout.packing.pages[:len(layout.pages)])
	joins := layout.packing.joins[:min(channels, len(layout.packing.joins))]

	schedules := make([]model.Schedule, len(s.streams))
	for title, stream := range s.streams {
		schedule := layout.emptySchedule(channels, s.waitSlots(layout, title), layout.pagesOf(stream))
		schedule.Boundary = layout.boundary(s.options.StartRule)
		for channel, join := range joins {
			schedule.Channels[channel].Join = time.Duration(join) * layout.slot()
		}
		schedules[title] = schedule
	}

	for i, p := range layout.pages {
		layout.place(&schedules[p.title], s.streams[p.title], p.page, layout.packing.pages[i])
	}
	if len(schedules) == 1 {
		schedules[0].Pages = len(layout.packing.pages) // with those past the title's end
	}
	return schedules
}
