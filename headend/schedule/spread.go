package schedule

import (
	"math"
	"slices"
	"time"
)

// spread sends every packet about once in its window, evenly spaced, on groups
// of consecutive packets that each run at a constant rate. Its periods approach
// those of polyharmonic broadcasting (Pâris, Carter and Long) on a few groups.
func spreadScheme() scheme {
	return scheme{
		name:      "spread",
		summary:   "every block at its own just-in-time rate; the least wait, and the only one to ride out outages",
		uses:      optChannels | optBandwidth | optWait | optClientChannels | optMaxBuffer | optOutage,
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
	delay := o.Wait
	if delay == 0 {
		s, least, ok := leastFitting(float64(max(waitBound(st.Deadlines.Duration(), o.budget())/2, 1)), float64(maxPeriod/2),
			func(delay float64) (Schedule, bool) { return spreadOver(st, o, o.budget(), time.Duration(delay)) })
		if !ok {
			return s, impossible("a bandwidth of %.3g channels does not carry the title; give more", o.budget())
		}
		if delay = st.leastWait; time.Duration(least) >= delay {
			return s, nil
		}
	}
	s, _, ok := leastFitting(leastChannels(st, delay), maxChannels,
		func(bandwidth float64) (Schedule, bool) { return spreadOver(st, o, bandwidth, delay) })
	if !ok {
		return s, impossible("no bandwidth gives a wait of %v; ask for a longer one", delay+o.margin())
	}
	return s, nil
}

// leastFitting searches upwards from low for the least value at which the title fits.
func leastFitting(low, limit float64, try func(float64) (Schedule, bool)) (best Schedule, value float64, ok bool) {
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

// spreadOver fills groups in turn and reports whether the title fits. Under a
// client limit, a group is joined when an earlier one has been left.
func spreadOver(st *stream, o Options, bandwidth float64, delay time.Duration) (Schedule, bool) {
	var s Schedule
	rates, atOnce := groupRates(o, bandwidth)
	linkFree := make([]time.Duration, atOnce)
	next := 0
	for _, rate := range rates {
		if next == st.packets {
			break
		}
		share := slices.Index(linkFree, slices.Min(linkFree))
		channel := Channel{Tick: st.tickAt(rate), Join: linkFree[share]}
		filler := laneFiller{st, len(s.Channels), channel.Tick, delay - channel.Join}
		loops := filler.fill(next)
		if atOnce == 1 && len(rates) > 1 && len(loops) > 0 { // no other group can bring the rest of a block
			loops = filler.inWholeBlocks(loops)
		}
		if len(loops) == 0 {
			return s, false
		}
		var span int64
		for _, l := range loops {
			span, next = max(span, l.Period), l.end()
		}
		done := channel.Join + channel.ticks(span)
		if st.splitsBlock(loops[0].First) || st.splitsBlock(next) || st.windowCap > 0 {
			// Another group brings the rest of a block, or the horizon puts it off, until it is due.
			done = max(done, delay+st.due(next-1))
		}
		linkFree[share] = done + o.handover()
		s.Channels, s.Loops = append(s.Channels, channel), append(s.Loops, loops...)
	}
	s.Pages = len(s.Loops)
	return s, next == st.packets
}

// groupRates divides a bandwidth among groups, and says how many of them a box takes at once.
func groupRates(o Options, bandwidth float64) (rates []float64, atOnce int) {
	limited := o.ClientChannels > 0 && o.ClientChannels < bandwidth
	groups := o.Channels
	if groups == 0 {
		groups = int(math.Ceil(bandwidth))
		if limited {
			groups = min(groups*groupsPerLimitedChannel, maxChannels)
		}
	}
	if !limited {
		return slices.Repeat([]float64{bandwidth / float64(groups)}, groups), groups
	}
	// Whole groups fill the link exactly; the last takes what is left of the bandwidth.
	atOnce = max(int(float64(groups)*o.ClientChannels/bandwidth), 1)
	rate := o.ClientChannels / float64(atOnce)
	for left := bandwidth; len(rates) < groups && left > rate/100; left -= rate {
		rates = append(rates, min(rate, left))
	}
	return rates, atOnce
}
