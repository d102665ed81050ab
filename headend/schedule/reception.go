package schedule

import (
	"math"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// horizonSlack covers the steps in which a box moves its horizon.
const horizonSlack = 200 * time.Millisecond

// newReception derives the plan that a box follows, from a schedule and the delay that the verifier found.
func newReception(stream *model.Stream, s model.Schedule, delay time.Duration, options model.Options) wire.Reception {
	r := wire.Reception{
		Boundary: s.Boundary,
		Margin:   options.FullMargin(),
		JoinLead: options.JoinLead(),
		LossPPM:  int(math.Round(options.Loss * 1e6)),
		Groups:   groupsOf(s),
		LinkRate: options.LinkRate(stream.PacketSize, stream.Tick),
	}

	// A box cannot start to play before it knows its origin.
	r.Settle = warmUp(r.Groups, r.JoinLead)
	r.Delay = max(delay, timeToHear(r.Groups)-r.Settle) + r.Margin

	// With capped windows every packet comes round again within a span, so a box need keep none that is due later.
	if stream.WindowCap > 0 {
		var longestSpan time.Duration
		for _, g := range r.Groups {
			longestSpan = max(longestSpan, g.Span)
		}
		r.Horizon = longestSpan + r.Margin + r.JoinLead + horizonSlack
	}
	return r
}

// groupsOf has a group, as yet with no address, for every channel. One that carries none of the title is empty.
func groupsOf(s model.Schedule) []wire.Group {
	groups := make([]wire.Group, len(s.Channels))
	for _, l := range s.Loops {
		channel := s.Channels[l.Channel]
		g := &groups[l.Channel]
		if isEmpty(*g) {
			*g = wire.Group{First: l.First, Tick: channel.Tick, Join: channel.Join}
		}

		g.First = min(g.First, l.First)
		g.End = max(g.End, l.End())
		g.Span = max(g.Span, s.Period(l))
		if channel.LastCycle {
			g.Cycle = s.Period(l)
			g.Phase = channel.Ticks(l.Start)
		}
	}
	return groups
}

// isEmpty reports whether a group carries nothing that the box needs.
func isEmpty(g wire.Group) bool { return g.End == 0 }

// joinsAnyAtOnce reports whether a box needs some group as it tunes in. Without one it could not find its origin.
func joinsAnyAtOnce(groups []wire.Group) bool {
	return slices.ContainsFunc(groups, func(g wire.Group) bool { return !isEmpty(g) && g.AtOnce() })
}

// timeToHear is how long a box may need to hear every group that it joins at once. Only then does it know its origin.
func timeToHear(groups []wire.Group) time.Duration {
	var longestTick time.Duration
	for _, g := range groups {
		if g.AtOnce() {
			longestTick = max(longestTick, g.Tick)
		}
	}
	return longestTick
}

// warmUp is [wire.Reception.Settle]: how much later a box must put its origin,
// so that it has time to find it and then to ask for the first of the later groups.
func warmUp(groups []wire.Group, joinLead time.Duration) time.Duration {
	soonestJoin := model.MaxPeriod
	for _, g := range groups {
		if !g.AtOnce() {
			soonestJoin = min(soonestJoin, max(0, g.Join-g.Cycle))
		}
	}
	return max(0, timeToHear(groups)+joinLead-soonestJoin)
}
