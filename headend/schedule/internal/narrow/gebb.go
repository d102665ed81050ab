package narrow

import (
	"cmp"
	"math"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// gebb is Hu's Greedy Equal Bandwidth Broadcasting, as Lin's section 2.2 gives it.
func gebbScheme() model.Scheme {
	return model.Scheme{
		Name:      "gebb",
		Summary:   "Greedy Equal Bandwidth: ever longer pages on equal groups, all joined at once",
		Uses:      model.OptChannels | model.OptBandwidth | model.OptWait | model.OptPages,
		Build:     buildGEBB,
		MeetsWait: true,
	}
}

func buildGEBB(st *model.Stream, o model.Options) (model.Schedule, error) {
	groups := cmp.Or(o.Pages, o.Channels, int(math.Ceil(o.Budget())))
	if o.Wait > 0 {
		s, _, ok := model.LeastFitting(model.LeastChannels(st, o.Wait), model.MaxChannels, func(bandwidth float64) (model.Schedule, bool) {
			return layGEBB(st, groups, bandwidth, o.Wait)
		})
		if !ok {
			return s, model.Impossible("no bandwidth gives that wait on %d groups; raise --wait or --pages", groups)
		}
		return s, nil
	}
	s, _, ok := model.LeastFitting(1, float64(model.MaxPeriod/2), func(delay float64) (model.Schedule, bool) {
		return layGEBB(st, groups, o.Budget(), time.Duration(delay))
	})
	if !ok {
		return s, overBudget(o)
	}
	return s, nil
}

// layGEBB gives each group all that it can send before the first of it is due, and reports whether the title fits.
func layGEBB(st *model.Stream, groups int, bandwidth float64, delay time.Duration) (model.Schedule, bool) {
	var s model.Schedule
	tick := st.TickAt(bandwidth / float64(groups))
	first := 0
	for ; s.Pages < groups && first < st.Packets && 0 < tick && tick <= delay; s.Pages++ {
		count := min(int64(st.Window(delay, first)/tick), int64(st.Packets-first))
		s.AddRun(model.Channel{Tick: tick}, first, int(count), count)
		first += int(count)
	}
	return s, first == st.Packets
}
