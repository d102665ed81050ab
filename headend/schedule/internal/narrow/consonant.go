package narrow

import (
	"cmp"
	"math"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// defaultConsonantLink is the client limit, in channels, that Liu evaluates.
	defaultConsonantLink = 2
	// fewGroups is how many groups gcb aims to stay within when it chooses m.
	fewGroups = 64
	// consonantOptions are those that decide the pages and the wait.
	consonantOptions = model.OptChannels | model.OptBandwidth | model.OptWait | model.OptM | model.OptPages
)

// cbScheme is Liu's Consonant Broadcasting (Design and Implementation of a Consonant
// Broadcasting Architecture, chapters 3 and 8).
func cbScheme() model.Scheme {
	return model.Scheme{
		Name:    "cb",
		Summary: "Consonant: a group per page, each just in time, joined as a narrow link comes free",
		Uses:    consonantOptions | model.OptClientChannels,
		Build: func(stream *model.Stream, options model.Options) (model.Schedule, error) {
			c := consonant{stream: stream, options: options, link: cmp.Or(options.ClientChannels, defaultConsonantLink)}
			return c.build(wire.MaxGroups)
		},
		MeetsWait: true,
	}
}

// gcbScheme is Grouped Consonant Broadcasting (chapter 5), each group sent as one run of packets (section 6.1).
func gcbScheme() model.Scheme {
	return model.Scheme{
		Name:    "gcb",
		Summary: "Grouped Consonant: cb on far fewer groups, for a little more bandwidth",
		Uses:    consonantOptions | model.OptClientChannels,
		Build: func(stream *model.Stream, options model.Options) (model.Schedule, error) {
			c := consonant{stream: stream, options: options, link: cmp.Or(options.ClientChannels, defaultConsonantLink), grouped: true}
			return c.build(fewGroups)
		},
		MeetsWait: true,
	}
}

// phbScheme is Polyharmonic Broadcasting (Pâris, Carter and Long), which is cb on a link without limit.
func phbScheme() model.Scheme {
	return model.Scheme{
		Name:    "phb",
		Summary: "Polyharmonic: a group per page, each just in time, all joined at once",
		Uses:    consonantOptions,
		Build: func(stream *model.Stream, options model.Options) (model.Schedule, error) {
			c := consonant{stream: stream, options: options, link: math.Inf(1)}
			return c.build(wire.MaxGroups)
		},
		MeetsWait: true,
	}
}

// consonant cuts a title into pages of equal playing time and sends each as
// slowly as its deadline allows. A box joins as many as its link carries, and
// more each time it leaves one.
type consonant struct {
	stream  *model.Stream
	options model.Options
	link    float64 // the client limit, in channels
	grouped bool    // pages that are joined together, but for the first ones, share a group
}

// place places that many pages for a box that plays delay after its origin. It reports whether the link keeps up.
func (c consonant) place(pages int, delay time.Duration) (model.Schedule, bool) {
	s := model.Schedule{Pages: pages}
	cuts := equalTimeCuts(c.stream, pages) // of the pages that are not placed yet

	// Follow the box from one leave to the next.
	var now time.Duration // counted from the origin
	free := c.link
	groupsLeft := 0 // how many it has left
	for len(cuts) > 1 {
		taken, tick := c.nextGroup(cuts, delay, now, free)
		if taken > 0 {
			count := cuts[taken] - cuts[0]
			s.AddChannel(model.Channel{Tick: tick, Join: now}, cuts[0], count, int64(count))
			free -= c.stream.RateOf(tick)
			cuts = cuts[taken:]
		}

		if len(cuts) == 1 {
			break
		}
		pageByPage := !c.grouped || groupsLeft == 0
		if taken > 0 && pageByPage {
			continue // the link may have room for the next page too
		}

		// The link is full until the box leaves a group. Groups end in the order of their deadlines.
		if groupsLeft == len(s.Channels) {
			return s, false
		}
		free += c.stream.RateOf(s.Channels[groupsLeft].Tick)
		now = delay + c.stream.Due(s.Loops[groupsLeft].First) + c.options.Handover()
		groupsLeft++
	}
	return s, true
}

// nextGroup is how many pages from cuts[0] on fit the free part of the link as one group
// that is joined at that time, and its tick. All of them must come before the first is due.
func (c consonant) nextGroup(cuts []int, delay, join time.Duration, free float64) (pages int, tick time.Duration) {
	window := delay + c.stream.Due(cuts[0]) - join
	longestTick := wire.MaxTick
	if join == 0 {
		longestTick = min(longestTick, delay) // a box must hear the group before it plays
	}
	mostPages := 1
	if c.grouped && join != 0 {
		mostPages = len(cuts) - 1
	}

	for pages < mostPages {
		packets := cuts[pages+1] - cuts[0]
		withOneMore := min(window/time.Duration(packets), longestTick)
		if withOneMore < wire.MinTick || c.stream.RateOf(withOneMore) > free {
			break
		}
		tick = withOneMore
		pages++
	}
	return pages, tick
}

// equalTimeCuts lists the first coded packet of every page that has one, then
// the end. No cut splits a block with parity, which is due whole.
func equalTimeCuts(stream *model.Stream, pages int) []int {
	duration := stream.Deadlines.Duration()
	n := time.Duration(pages)
	cuts := []int{0}
	for i := time.Duration(1); i < n; i++ {
		playsAt := duration/n*i + duration%n*i/n // duration×i/n, without overflow
		cut := stream.Deadlines.DueBy(playsAt - 1)
		if cut > 0 && stream.Geometry.Parity() > 0 {
			cut = stream.Geometry.OfData(cut - 1).CodedEnd()
		}
		if cut > cuts[len(cuts)-1] && cut < stream.Packets {
			cuts = append(cuts, cut)
		}
	}
	return append(cuts, stream.Packets)
}
