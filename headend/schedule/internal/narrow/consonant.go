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
	// consonantOptions are those that settle the pages and the wait.
	consonantOptions = model.OptChannels | model.OptBandwidth | model.OptWait | model.OptM | model.OptPages
)

// cb is Liu's Consonant Broadcasting (Design and Implementation of a Consonant
// Broadcasting Architecture, chapters 3 and 8).
func cbScheme() model.Scheme {
	return model.Scheme{
		Name:    "cb",
		Summary: "Consonant: a group per page, each just in time, joined as a narrow link comes free",
		Uses:    consonantOptions | model.OptClientChannels,
		Build: func(st *model.Stream, o model.Options) (model.Schedule, error) {
			return consonant{stream: st, options: o, link: cmp.Or(o.ClientChannels, defaultConsonantLink)}.build(wire.MaxGroups)
		},
		MeetsWait: true,
	}
}

// gcb is Grouped Consonant Broadcasting (chapter 5), each group packetised as one run (section 6.1).
func gcbScheme() model.Scheme {
	return model.Scheme{
		Name:    "gcb",
		Summary: "Grouped Consonant: cb on far fewer groups, for a little more bandwidth",
		Uses:    consonantOptions | model.OptClientChannels,
		Build: func(st *model.Stream, o model.Options) (model.Schedule, error) {
			return consonant{stream: st, options: o, link: cmp.Or(o.ClientChannels, defaultConsonantLink), grouped: true}.build(fewGroups)
		},
		MeetsWait: true,
	}
}

// phb is Polyharmonic Broadcasting (Pâris, Carter and Long), which is cb on a link without limit.
func phbScheme() model.Scheme {
	return model.Scheme{
		Name:    "phb",
		Summary: "Polyharmonic: a group per page, each just in time, all joined at once",
		Uses:    consonantOptions,
		Build: func(st *model.Stream, o model.Options) (model.Schedule, error) {
			return consonant{stream: st, options: o, link: math.Inf(1)}.build(wire.MaxGroups)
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
	link    float64 // in channels
	grouped bool    // pages that are joined together, but for the first ones, share a group
}

// lay places that many pages for a box that plays delay after tuning in. It reports whether the link keeps up.
func (c consonant) lay(pages int, delay time.Duration) (model.Schedule, bool) {
	s := model.Schedule{Pages: pages}
	cuts := equalTimeCuts(c.stream, pages)
	free, join, left := c.link, time.Duration(0), 0
	for len(cuts) > 1 {
		taken, tick := c.nextGroup(cuts, delay, join, free)
		if taken > 0 {
			count := cuts[taken] - cuts[0]
			s.AddRun(model.Channel{Tick: tick, Join: join}, cuts[0], count, int64(count))
			free, cuts = free-c.stream.RateOf(tick), cuts[taken:]
		}
		if pageByPage := !c.grouped || left == 0; len(cuts) == 1 || taken > 0 && pageByPage {
			continue
		}
		if left == len(s.Channels) {
			return s, false
		}
		// Groups end in the order of their deadlines.
		free += c.stream.RateOf(s.Channels[left].Tick)
		join = delay + c.stream.Due(s.Loops[left].First) + c.options.Handover()
		left++
	}
	return s, true
}

// nextGroup is how many pages from cuts[0] on fit the free part of the link as one group, and its tick.
func (c consonant) nextGroup(cuts []int, delay, join time.Duration, free float64) (pages int, tick time.Duration) {
	window, slowest, most := delay+c.stream.Due(cuts[0])-join, wire.MaxTick, 1
	if join == 0 {
		slowest = min(slowest, delay) // a box must hear the group before it plays
	} else if c.grouped {
		most = len(cuts) - 1
	}
	for ; pages < most; pages++ {
		faster := min(window/time.Duration(cuts[pages+1]-cuts[0]), slowest)
		if faster < wire.MinTick || c.stream.RateOf(faster) > free {
			break
		}
		tick = faster
	}
	return pages, tick
}

// equalTimeCuts lists the first coded packet of every page that has one, then
// the end. No cut splits a block with parity, which is due whole.
func equalTimeCuts(st *model.Stream, pages int) []int {
	duration, n := st.Deadlines.Duration(), time.Duration(pages)
	cuts := []int{0}
	for i := time.Duration(1); i < n; i++ {
		cut := st.Deadlines.DueBy(duration/n*i + duration%n*i/n - 1)
		if cut > 0 && st.Geometry.Parity() > 0 {
			cut = st.Geometry.OfData(cut - 1).CodedEnd()
		}
		if cut > cuts[len(cuts)-1] && cut < st.Packets {
			cuts = append(cuts, cut)
		}
	}
	return append(cuts, st.Packets)
}
