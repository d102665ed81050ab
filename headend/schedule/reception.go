package schedule

import (
	"math"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// horizonSlack covers the steps in which a box moves its horizon.
const horizonSlack = 200 * time.Millisecond

// newReception derives the plan that a box follows. It has a group, as yet with
// no address, for every channel; one that carries none of the title is empty.
func newReception(st *model.Stream, s model.Schedule, delay time.Duration, o model.Options) wire.Reception {
	r := wire.Reception{
		Boundary: s.Boundary,
		Margin:   o.FullMargin(),
		JoinLead: o.JoinLead(),
		LossPPM:  int(math.Round(o.Loss * 1e6)),
		Groups:   make([]wire.Group, len(s.Channels)),
		LinkRate: o.LinkRate(st.PacketSize, st.Tick),
	}
	var longestSpan time.Duration
	for _, l := range s.Loops {
		c, g := s.Channels[l.Channel], &r.Groups[l.Channel]
		if g.End == 0 {
			*g = wire.Group{First: l.First, Tick: c.Tick, Join: c.Join}
		}
		g.First, g.End, g.Span = min(g.First, l.First), max(g.End, l.End()), max(g.Span, s.Period(l))
		if c.LastCycle {
			g.Cycle, g.Phase = s.Period(l), c.Ticks(l.Start)
		}
		longestSpan = max(longestSpan, g.Span)
	}
	var hearing time.Duration
	r.Settle, hearing = settling(r.Groups, r.JoinLead)
	r.Delay = max(delay, hearing-r.Settle) + r.Margin
	if st.WindowCap > 0 {
		r.Horizon = longestSpan + r.Margin + r.JoinLead + horizonSlack
	}
	return r
}

// settling is the time that a box needs before its origin to ask for the later groups. It
// knows the origin only after hearing, when it has heard every group that it joined at once.
func settling(groups []wire.Group, joinLead time.Duration) (settle, hearing time.Duration) {
	soonestJoin := model.MaxPeriod
	for _, g := range groups {
		if g.AtOnce() {
			hearing = max(hearing, g.Tick)
		} else {
			soonestJoin = min(soonestJoin, max(0, g.Join-g.Cycle))
		}
	}
	return max(0, hearing+joinLead-soonestJoin), hearing
}
