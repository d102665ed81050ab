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
	// subslotSteps is how finely a subslot is rounded.
	subslotSteps = 256
)

// qhb is Quasi-Harmonic Broadcasting (Pâris, Carter and Long), as Lin's section 2.4 gives it.
func qhbScheme() model.Scheme {
	return model.Scheme{
		Name:    "qhb",
		Summary: "Quasi-Harmonic: a group per page, all joined at once; starts at the next slot, for a short mean wait",
		Uses:    model.OptChannels | model.OptBandwidth | model.OptWait | model.OptM | model.OptPages,
		Build:   buildQHB,
	}
}

func buildQHB(st *model.Stream, o model.Options) (model.Schedule, error) {
	m, pages := cmp.Or(o.M, defaultSubslots), o.Pages
	switch {
	case m > mostSubslots:
		return model.Schedule{}, model.WrongOption("--m is at most %d for scheme qhb", mostSubslots)
	case o.Bandwidth > 0 && o.Channels > 0, pages > 0 && (o.Bandwidth > 0 || o.Channels > 0):
		return model.Schedule{}, model.WrongOption("scheme qhb takes only one of --pages, --channels, --bandwidth and --wait")
	case pages == 0:
		pages = model.MostFitting(min(st.Packets, model.MaxPages), func(pages int) bool {
			channels, ok := newQuasiHarmonic(st, pages, m).channels()
			var bandwidth float64
			for _, c := range channels {
				bandwidth += st.RateOf(c.tick)
			}
			return ok && bandwidth <= o.Budget()
		})
	}
	if pages == 0 && o.Budget() < 1 {
		return model.Schedule{}, overBudget(o)
	}
	if pages == 0 { // a single page needs no fragments, which round its rate up
		return diskConserving{stream: st, lengths: []int{1}, unit: int64(st.Packets)}.schedule(), nil
	}
	channels, ok := newQuasiHarmonic(st, pages, m).channels()
	if !ok {
		return model.Schedule{}, model.Impossible("%d pages are too short to send; lower --pages or --m", pages)
	}
	s := model.Schedule{Pages: pages, Boundary: newQuasiHarmonic(st, pages, m).slot()}
	for i, c := range channels {
		s.Channels, s.Loops = append(s.Channels, model.Channel{Tick: c.tick}), c.appendLoops(s.Loops, i, m, st.Packets)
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
func newQuasiHarmonic(st *model.Stream, pages, m int) quasiHarmonic {
	subslot := model.CeilDiv(st.Deadlines.Duration(), time.Duration(pages)*time.Duration(m))
	round := time.Duration(1)
	for factor := time.Duration(2); round*factor/model.GCD(round, factor) <= subslot/subslotSteps; factor++ {
		round *= factor / model.GCD(round, factor)
	}
	return quasiHarmonic{st, m, model.CeilDiv(subslot, round) * round}
}

func (q quasiHarmonic) slot() time.Duration { return q.subslot * time.Duration(q.m) }

// channels sizes each page's fragments so that none is late. What a page takes
// too much by rounding, the next takes less.
func (q quasiHarmonic) channels() (list []qhbChannel, ok bool) {
	for first := 0; first < q.stream.Packets; {
		c := qhbChannel{first: first, page: int(q.stream.Due(first)/q.slot()) + 1}
		c.fragment = sort.Search(q.stream.Packets, func(fragment int) bool { return q.inTime(c, fragment) })
		for c.fragment = max(c.fragment, int(model.CeilDiv(q.subslot, wire.MaxTick))); q.subslot%time.Duration(c.fragment) != 0; c.fragment++ {
			if c.fragment > wire.MaxPackets {
				return nil, false
			}
		}
		if c.tick = q.subslot / time.Duration(c.fragment); c.tick < wire.MinTick {
			return nil, false
		}
		list = append(list, c)
		first = int(min(int64(first)+c.fragments(q.m)*int64(c.fragment), int64(q.stream.Packets)))
	}
	return list, true
}

// inTime reports whether fragments of that size keep the box supplied to the end of every subslot in which the page plays.
func (q quasiHarmonic) inTime(c qhbChannel, fragment int) bool {
	for k := 1; k <= q.m; k++ {
		missing := int64(c.first) + min(int64(c.page)*int64(k), c.fragments(q.m))*int64(fragment)
		if missing >= int64(q.stream.Packets) {
			break
		}
		if q.stream.Due(int(missing)) < time.Duration(c.page-1)*q.slot()+time.Duration(k)*q.subslot {
			return false
		}
	}
	return true
}
