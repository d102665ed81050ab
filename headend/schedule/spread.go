package schedule

import (
	"math"
	"time"
)

// spread sends every packet about once in its window, evenly spaced, on groups
// of consecutive packets that each run at a constant rate. Its periods approach
// those of polyharmonic broadcasting (Pâris, Carter and Long) on a few groups.
func spreadScheme() scheme {
	return scheme{
		name:      "spread",
		summary:   "every block at its own just-in-time rate; the least wait, and the only one to ride out outages",
		uses:      optChannels | optBandwidth | optWait | optClientChannels | optMaxBuffer | optOutage | optPreload,
		build:     buildSpread,
		divide:    divideSpread,
		meetsWait: true,
	}
}

const (
	// groupsPerLimitedChannel makes groups slower under a client limit, so that the link is freed in finer steps.
	groupsPerLimitedChannel = 4
	// searchPrecision ends a search for the least wait or bandwidth.
	searchPrecision = 2e-4
)

func buildSpread(st *stream, o Options) (Schedule, error) {
	if o.ClientChannels > 0 && o.ClientChannels <= 1 {
		return Schedule{}, wrongOption("--client-channels must be above 1 for scheme spread")
	}
	if rest := st.leastChannelsForRest(); o.Wait == 0 && rest > o.budget() {
		return Schedule{}, impossible("to start with no wait from an opening of %v takes over %.3g channels; give more%s",
			st.due(st.opening).Round(time.Millisecond), rest, orLongerPreload(st))
	}
	delay := o.Wait
	if delay == 0 {
		s, least, ok := leastFitting(float64(max(waitBound(st.Deadlines.Duration(), o.budget())/2, 1)), float64(maxPeriod/2),
			func(delay float64) (Schedule, bool) { return spreadOver(st, o, o.budget(), time.Duration(delay)) })
		if !ok {
			return s, impossible("a bandwidth of %.3g channels does not carry the title; give more%s", o.budget(), orLongerPreload(st))
		}
		if delay = st.leastWait; time.Duration(least) >= delay {
			return s, nil
		}
	}
	s, _, ok := leastFitting(leastChannels(st, delay), maxChannels,
		func(bandwidth float64) (Schedule, bool) { return spreadOver(st, o, bandwidth, delay) })
	if !ok {
		return s, impossible("no bandwidth gives a wait of %v; ask for a longer one%s", delay+o.margin(), orLongerPreload(st))
	}
	return s, nil
}

// leastFitting searches upwards from low for the least value at which the title fits.
func leastFitting[T any](low, limit float64, try func(float64) (T, bool)) (best T, value float64, ok bool) {
	high := low
	for growth := 1.1; !ok; growth *= growth {
		if high >= limit {
			return best, 0, false
		}
		low, high = high, min(high*growth, limit)
		best, ok = try(high)
	}
	for high > low*(1+searchPrecision) {
		middle := math.Sqrt(low * high)
		if s, fits := try(middle); fits {
			best, high = s, middle
		} else {
			low = middle
		}
	}
	return best, high, true
}

// spreadOver fills groups in turn and reports whether the title fits. An opening gets
// groups of its own, with the least bandwidth that carries it, and the rest what is left.
func spreadOver(st *stream, o Options, bandwidth float64, delay time.Duration) (Schedule, bool) {
	layout := newGroupLayout(o, bandwidth)
	if !st.hasRest() {
		f := newGroupFiller(st, o, delay, layout)
		fits := f.fill(layout.rates(bandwidth, layout.groups), st.packets)
		return f.schedule, fits
	}
	least := leastChannelsFor(st, 0, st.opening, delay)
	spare := bandwidth - st.leastChannelsForRest()
	layout, groups := layout.withOpening(least / bandwidth)
	f, used, fits := leastFitting(least, spare, func(part float64) (*groupFiller, bool) {
		f := newGroupFiller(st, o, delay, layout)
		return f, f.fill(layout.rates(part, groups), st.opening)
	})
	if !fits || !f.fill(layout.rates(bandwidth-used, layout.groups-len(f.schedule.Channels)), st.packets) {
		return Schedule{}, false
	}
	return f.schedule, true
}
