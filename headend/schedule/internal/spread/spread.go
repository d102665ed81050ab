package spread

import (
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// Scheme describes spread to the planner.
func Scheme() model.Scheme {
	return model.Scheme{
		Name:    "spread",
		Summary: "every block at its own just-in-time rate; the least wait, and the only one to ride out outages",
		Uses: model.OptChannels | model.OptBandwidth | model.OptWait | model.OptClientChannels |
			model.OptMaxBuffer | model.OptOutage | model.OptPreload,
		Build:     build,
		Divide:    divide,
		MeetsWait: true,
	}
}

// build finds the least bandwidth if a wait is given, and otherwise the least wait.
func build(stream *model.Stream, options model.Options) (model.Schedule, error) {
	if options.ClientChannels > 0 && options.ClientChannels <= 1 {
		return model.Schedule{}, model.WrongOption("--client-channels must be above 1 for scheme spread")
	}
	if options.Wait != 0 {
		return withLeastBandwidth(stream, options, options.Wait)
	}

	s, delay, err := withLeastDelay(stream, options)
	if err != nil {
		return model.Schedule{}, err
	}
	if delay < stream.LeastWait {
		// The parity would not cover its outage so soon, so wait longer and spend less.
		return withLeastBandwidth(stream, options, stream.LeastWait)
	}
	return s, nil
}

// withLeastDelay searches for the shortest delay at which the title fits the budget.
func withLeastDelay(stream *model.Stream, options model.Options) (model.Schedule, time.Duration, error) {
	budget := options.Budget()
	if forRest := stream.LeastChannelsForRest(); forRest > budget {
		opening := stream.Due(stream.Opening).Round(time.Millisecond)
		return model.Schedule{}, 0, model.Impossible("to start with no wait from an opening of %v takes over %.3g channels; give more%s",
			opening, forRest, model.OrLongerPreload(stream))
	}

	low := max(model.WaitBound(stream.Deadlines.Duration(), budget)/2, 1)
	s, delay, ok := model.LeastFitting(float64(low), float64(model.MaxPeriod/2), func(delay float64) (model.Schedule, bool) {
		return place(stream, options, budget, time.Duration(delay))
	})
	if !ok {
		return model.Schedule{}, 0, model.Impossible("a bandwidth of %.3g channels does not carry the title; give more%s",
			budget, model.OrLongerPreload(stream))
	}
	return s, time.Duration(delay), nil
}

// withLeastBandwidth searches for the least bandwidth in which the title fits at that delay.
func withLeastBandwidth(stream *model.Stream, options model.Options, delay time.Duration) (model.Schedule, error) {
	s, _, ok := model.LeastFitting(stream.LeastChannels(delay), model.MaxChannels, func(bandwidth float64) (model.Schedule, bool) {
		return place(stream, options, bandwidth, delay)
	})
	if !ok {
		return model.Schedule{}, model.Impossible("no bandwidth gives a wait of %v; ask for a longer one%s",
			delay+options.FullMargin(), model.OrLongerPreload(stream))
	}
	return s, nil
}

// place fills groups in turn, and reports whether the title fits that bandwidth at that delay.
func place(stream *model.Stream, options model.Options, bandwidth float64, delay time.Duration) (model.Schedule, bool) {
	if stream.HasRest() {
		return placeWithOpening(stream, options, bandwidth, delay)
	}

	layout := newGroupLayout(options, bandwidth)
	filler := newGroupFiller(stream, options, delay, layout)
	fits := filler.fill(layout.rates(bandwidth, layout.groups), stream.Packets)
	return filler.schedule, fits
}

// placeWithOpening gives the opening groups of its own, with the least
// bandwidth that carries it, and gives the rest of the title what is left.
func placeWithOpening(stream *model.Stream, options model.Options, bandwidth float64, delay time.Duration) (model.Schedule, bool) {
	least := stream.LeastChannelsFor(0, stream.Opening, delay)
	most := bandwidth - stream.LeastChannelsForRest()
	layout, openingGroups := newGroupLayout(options, bandwidth).withOpening(least / bandwidth)

	filler, forOpening, fits := model.LeastFitting(least, most, func(forOpening float64) (*groupFiller, bool) {
		trial := newGroupFiller(stream, options, delay, layout)
		fits := trial.fill(layout.rates(forOpening, openingGroups), stream.Opening)
		return trial, fits
	})
	if !fits {
		return model.Schedule{}, false
	}

	groupsLeft := layout.groups - len(filler.schedule.Channels)
	if !filler.fill(layout.rates(bandwidth-forOpening, groupsLeft), stream.Packets) {
		return model.Schedule{}, false
	}
	return filler.schedule, true
}
