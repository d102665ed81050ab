package narrow

import (
	"cmp"
	"math"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// gebbScheme is Hu's Greedy Equal Bandwidth Broadcasting, as Lin's section 2.2 gives it.
func gebbScheme() model.Scheme {
	return model.Scheme{
		Name:      "gebb",
		Summary:   "Greedy Equal Bandwidth: ever longer pages on equal groups, all joined at once",
		Uses:      model.OptChannels | model.OptBandwidth | model.OptWait | model.OptPages,
		Build:     buildGEBB,
		MeetsWait: true,
	}
}

// buildGEBB finds the least bandwidth if a wait is given, and otherwise the least wait.
func buildGEBB(stream *model.Stream, options model.Options) (model.Schedule, error) {
	groups := cmp.Or(options.Pages, options.Channels, int(math.Ceil(options.Budget())))
	if options.Wait > 0 {
		s, _, ok := model.LeastFitting(stream.LeastChannels(options.Wait), model.MaxChannels, func(bandwidth float64) (model.Schedule, bool) {
			return placeGEBB(stream, groups, bandwidth, options.Wait)
		})
		if !ok {
			return model.Schedule{}, model.Impossible("no bandwidth gives that wait on %d groups; raise --wait or --pages", groups)
		}
		return s, nil
	}

	s, _, ok := model.LeastFitting(1, float64(model.MaxPeriod/2), func(delay float64) (model.Schedule, bool) {
		return placeGEBB(stream, groups, options.Budget(), time.Duration(delay))
	})
	if !ok {
		return model.Schedule{}, overBudget(options)
	}
	return s, nil
}

// placeGEBB gives each group all that it can send before the first of it is due, and reports whether the title fits.
func placeGEBB(stream *model.Stream, groups int, bandwidth float64, delay time.Duration) (model.Schedule, bool) {
	tick := stream.TickAt(bandwidth / float64(groups))
	if tick <= 0 || tick > delay {
		return model.Schedule{}, false
	}

	var s model.Schedule
	first := 0
	for s.Pages < groups && first < stream.Packets {
		count := min(int64(stream.Window(delay, first)/tick), int64(stream.Packets-first))
		s.AddChannel(model.Channel{Tick: tick}, first, int(count), count)
		s.Pages++
		first += int(count)
	}
	return s, first == stream.Packets
}
