package schedule

import (
	"cmp"
	"math"
	"time"
)

// gebb is Hu's Greedy Equal Bandwidth Broadcasting, as Lin's section 2.2 gives it.
func gebbScheme() scheme {
	return scheme{
		name:      "gebb",
		summary:   "Greedy Equal Bandwidth: ever longer pages on equal groups, all joined at once",
		uses:      optChannels | optBandwidth | optWait | optPages,
		build:     buildGEBB,
		meetsWait: true,
	}
}

func buildGEBB(st *stream, o Options) (Schedule, error) {
	groups := cmp.Or(o.Pages, o.Channels, int(math.Ceil(o.budget())))
	if o.Wait > 0 {
		s, _, ok := leastFitting(leastChannels(st, o.Wait), maxChannels, func(bandwidth float64) (Schedule, bool) {
			return layGEBB(st, groups, bandwidth, o.Wait)
		})
		if !ok {
			return s, impossible("no bandwidth gives that wait on %d groups; raise --wait or --pages", groups)
		}
		return s, nil
	}
	s, _, ok := leastFitting(1, float64(maxPeriod/2), func(delay float64) (Schedule, bool) {
		return layGEBB(st, groups, o.budget(), time.Duration(delay))
	})
	if !ok {
		return s, overBudget(o)
	}
	return s, nil
}

// layGEBB gives each group all that it can send before the first of it is due, and reports whether the title fits.
func layGEBB(st *stream, groups int, bandwidth float64, delay time.Duration) (Schedule, bool) {
	var s Schedule
	tick := st.tickAt(bandwidth / float64(groups))
	first := 0
	for ; s.Pages < groups && first < st.packets && 0 < tick && tick <= delay; s.Pages++ {
		count := min(int64(st.window(delay, first)/tick), int64(st.packets-first))
		s.addRun(Channel{Tick: tick}, first, int(count), count)
		first += int(count)
	}
	return s, first == st.packets
}
