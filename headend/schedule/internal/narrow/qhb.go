package narrow

import (
	"cmp"
	"sort"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	defaultSubslots = 4
	// mostSubslots bounds the loops; the bandwidth is then within 0.001 channels of its limit.
	mostSubslots = 1000
	// subslotSteps is how finely a subslot is rounded: it grows by less than one part in this many.
	subslotSteps = 256
)

// qhbScheme is Quasi-Harmonic Broadcasting (Pâris, Carter and Long), as Lin's section 2.4 gives it.
func qhbScheme() model.Scheme {
	return model.Scheme{
		Name:    "qhb",
		Summary: "Quasi-Harmonic: a group per page, all joined at once; starts at the next slot, for a short mean wait",
		Uses:    model.OptChannels | model.OptBandwidth | model.OptWait | model.OptM | model.OptPages,
		Build:   buildQHB,
	}
}

// buildQHB takes Options.M for the number of subslots. Unless the pages are given, it uses the most that fit the budget.
func buildQHB(stream *model.Stream, options model.Options) (model.Schedule, error) {
	m := cmp.Or(options.M, defaultSubslots)
	if m > mostSubslots {
		return model.Schedule{}, model.WrongOption("--m is at most %d for scheme qhb", mostSubslots)
	}
	twoBudgets := options.Bandwidth > 0 && options.Channels > 0
	pagesAndBudget := options.Pages > 0 && (options.Bandwidth > 0 || options.Channels > 0)
	if twoBudgets || pagesAndBudget {
		return model.Schedule{}, model.WrongOption("scheme qhb takes only one of --pages, --channels, --bandwidth and --wait")
	}

	pages := options.Pages
	if pages == 0 {
		pages = mostQHBPages(stream, m, options.Budget())
	}
	if pages > 0 {
		return placeQHB(stream, pages, m)
	}
	if options.Budget() < 1 {
		return model.Schedule{}, overBudget(options)
	}

	// Not even one page fits, because fragments round its rate up. But a single page needs no fragments.
	onePage := diskConserving{stream: stream, lengths: []int{1}, unit: int64(stream.Packets)}
	return onePage.schedule(), nil
}

// mostQHBPages is the most pages that fit a bandwidth, or zero if one does not.
func mostQHBPages(stream *model.Stream, m int, budget float64) int {
	return model.MostFitting(min(stream.Packets, model.MaxPages), func(pages int) bool {
		channels, ok := newQuasiHarmonic(stream, pages, m).channels()
		var bandwidth float64
		for _, c := range channels {
			bandwidth += stream.RateOf(c.tick)
		}
		return ok && bandwidth <= budget
	})
}

// placeQHB builds the schedule for that many pages and subslots.
func placeQHB(stream *model.Stream, pages, m int) (model.Schedule, error) {
	q := newQuasiHarmonic(stream, pages, m)
	channels, ok := q.channels()
	if !ok {
		return model.Schedule{}, model.Impossible("%d pages are too short to send; lower --pages or --m", pages)
	}

	s := model.Schedule{Pages: pages, Boundary: q.slot()}
	for i, c := range channels {
		s.Channels = append(s.Channels, model.Channel{Tick: c.tick})
		s.Loops = c.appendLoops(s.Loops, i, m, stream.Packets)
	}
	return s, nil
}

// quasiHarmonic divides a slot, the playing time of a page, into m subslots. In
// each, every channel sends one fragment of its page.
type quasiHarmonic struct {
	stream  *model.Stream
	m       int
	subslot time.Duration
}

// newQuasiHarmonic rounds the subslot up to a time with many divisors, since every channel's tick must be one.
func newQuasiHarmonic(stream *model.Stream, pages, m int) quasiHarmonic {
	subslot := model.CeilDiv(stream.Deadlines.Duration(), time.Duration(pages)*time.Duration(m))

	// The step is the least common multiple of 1, 2, 3 and so on, for as long as that is fine enough.
	step := time.Duration(1)
	for factor := time.Duration(2); ; factor++ {
		next := step * factor / model.GCD(step, factor)
		if next > subslot/subslotSteps {
			break
		}
		step = next
	}
	return quasiHarmonic{stream: stream, m: m, subslot: model.CeilDiv(subslot, step) * step}
}

func (q quasiHarmonic) slot() time.Duration { return q.subslot * time.Duration(q.m) }

// channels sizes each page's fragments so that none is late. What a page takes too much by
// rounding, the next takes less. It reports false if some page has no tick that is allowed.
func (q quasiHarmonic) channels() ([]qhbChannel, bool) {
	var channels []qhbChannel
	for first := 0; first < q.stream.Packets; {
		c := qhbChannel{first: first, page: int(q.stream.Due(first)/q.slot()) + 1}
		fragment, ok := q.leastFragment(c)
		if !ok {
			return nil, false
		}
		c.fragment = fragment
		c.tick = q.subslot / time.Duration(fragment)
		if c.tick < wire.MinTick {
			return nil, false
		}

		channels = append(channels, c)
		pagePackets := c.fragments(q.m) * int64(fragment)
		first = int(min(int64(first)+pagePackets, int64(q.stream.Packets)))
	}
	return channels, true
}

// leastFragment is the fewest packets in a fragment of a channel's page that are in time, and
// that divide the subslot into equal ticks of at most wire.MaxTick. It reports false if there is no such size.
func (q quasiHarmonic) leastFragment(c qhbChannel) (int, bool) {
	fragment := sort.Search(q.stream.Packets, func(fragment int) bool { return q.inTime(c, fragment) })
	fragment = max(fragment, int(model.CeilDiv(q.subslot, wire.MaxTick)))
	for q.subslot%time.Duration(fragment) != 0 {
		if fragment > wire.MaxPackets {
			return 0, false
		}
		fragment++
	}
	return fragment, true
}

// inTime reports whether fragments of that size keep the box supplied to the end of every subslot in which the page plays.
func (q quasiHarmonic) inTime(c qhbChannel, fragment int) bool {
	pageStart := time.Duration(c.page-1) * q.slot()
	for k := 1; k <= q.m; k++ {
		// For the first k subslots of page i, a box can count on its first i×k fragments.
		fragments := min(int64(c.page)*int64(k), c.fragments(q.m))
		firstMissing := int64(c.first) + fragments*int64(fragment)
		if firstMissing >= int64(q.stream.Packets) {
			break
		}
		if q.stream.Due(int(firstMissing)) < pageStart+time.Duration(k)*q.subslot {
			return false
		}
	}
	return true
}
