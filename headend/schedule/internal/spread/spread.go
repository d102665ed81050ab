package spread

import (
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// spread sends every packet about once in its window, evenly spaced, on groups
// of consecutive packets that each run at a constant rate. Its periods approach
// those of polyharmonic broadcasting (Pâris, Carter and Long) on a few groups.
func Scheme() model.Scheme {
	return model.Scheme{
		Name:      "spread",
		Summary:   "every block at its own just-in-time rate; the least wait, and the only one to ride out outages",
		Uses:      model.OptChannels | model.OptBandwidth | model.OptWait | model.OptClientChannels | model.OptMaxBuffer | model.OptOutage | model.OptPreload,
		Build:     buildSpread,
		Divide:    divideSpread,
		MeetsWait: true,
	}
}

const (
	// groupsPerLimitedChannel makes groups slower under a client limit, so that the link is freed in finer steps.
	groupsPerLimitedChannel = 4
)

func buildSpread(st *model.Stream, o model.Options) (model.Schedule, error) {
	if o.ClientChannels > 0 && o.ClientChannels <= 1 {
		return model.Schedule{}, model.WrongOption("--client-channels must be above 1 for scheme spread")
	}
	if rest := st.LeastChannelsForRest(); o.Wait == 0 && rest > o.Budget() {
		return model.Schedule{}, model.Impossible("to start with no wait from an opening of %v takes over %.3g channels; give more%s",
			st.Due(st.Opening).Round(time.Millisecond), rest, model.OrLongerPreload(st))
	}
	delay := o.Wait
	if delay == 0 {
		s, least, ok := model.LeastFitting(float64(max(model.WaitBound(st.Deadlines.Duration(), o.Budget())/2, 1)), float64(model.MaxPeriod/2),
			func(delay float64) (model.Schedule, bool) { return spreadOver(st, o, o.Budget(), time.Duration(delay)) })
		if !ok {
			return s, model.Impossible("a bandwidth of %.3g channels does not carry the title; give more%s", o.Budget(), model.OrLongerPreload(st))
		}
		if delay = st.LeastWait; time.Duration(least) >= delay {
			return s, nil
		}
	}
	s, _, ok := model.LeastFitting(model.LeastChannels(st, delay), model.MaxChannels,
		func(bandwidth float64) (model.Schedule, bool) { return spreadOver(st, o, bandwidth, delay) })
	if !ok {
		return s, model.Impossible("no bandwidth gives a wait of %v; ask for a longer one%s", delay+o.FullMargin(), model.OrLongerPreload(st))
	}
	return s, nil
}

// spreadOver fills groups in turn and reports whether the title fits. An opening gets
// groups of its own, with the least bandwidth that carries it, and the rest what is left.
func spreadOver(st *model.Stream, o model.Options, bandwidth float64, delay time.Duration) (model.Schedule, bool) {
	layout := newGroupLayout(o, bandwidth)
	if !st.HasRest() {
		f := newGroupFiller(st, o, delay, layout)
		fits := f.fill(layout.rates(bandwidth, layout.groups), st.Packets)
		return f.schedule, fits
	}
	least := model.LeastChannelsFor(st, 0, st.Opening, delay)
	spare := bandwidth - st.LeastChannelsForRest()
	layout, groups := layout.withOpening(least / bandwidth)
	f, used, fits := model.LeastFitting(least, spare, func(part float64) (*groupFiller, bool) {
		f := newGroupFiller(st, o, delay, layout)
		return f, f.fill(layout.rates(part, groups), st.Opening)
	})
	if !fits || !f.fill(layout.rates(bandwidth-used, layout.groups-len(f.schedule.Channels)), st.Packets) {
		return model.Schedule{}, false
	}
	return f.schedule, true
}
