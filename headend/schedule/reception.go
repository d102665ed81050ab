package schedule

import (
	"math"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// rebuildTime covers rebuilding the largest block on a slow box.
	rebuildTime = 20 * time.Millisecond
	// clockSlack covers the error in a box's reading of the head-end's clock.
	clockSlack = 5 * time.Millisecond
	// horizonSlack covers the steps in which a box moves its horizon.
	horizonSlack = 200 * time.Millisecond
)

// margin is how long before its deadline every packet is sent.
func (o Options) margin() time.Duration {
	if o.Loss > 0 {
		return o.Margin + rebuildTime
	}
	return o.Margin
}

// joinLead is early by part of the margin too, since a late join can cost a whole period.
func (o Options) joinLead() time.Duration { return o.JoinDelay + o.Margin/2 + clockSlack }

// newReception derives the plan that a box follows. It has a group, as yet with
// no address, for every channel; one that carries none of the title is empty.
func newReception(st *stream, s Schedule, delay time.Duration, o Options) wire.Reception {
	r := wire.Reception{
		Boundary: s.Boundary,
		Margin:   o.margin(),
		JoinLead: o.joinLead(),
		LossPPM:  int(math.Round(o.Loss * 1e6)),
		Groups:   make([]wire.Group, len(s.Channels)),
		LinkRate: o.linkRate(st.PacketSize, st.tick),
	}
	var longestSpan time.Duration
	for _, l := range s.Loops {
		c, g := s.Channels[l.Channel], &r.Groups[l.Channel]
		if g.End == 0 {
			*g = wire.Group{First: l.First, Tick: c.Tick, Join: c.Join}
		}
		g.First, g.End, g.Span = min(g.First, l.First), max(g.End, l.end()), max(g.Span, s.period(l))
		if c.LastCycle {
			g.Cycle, g.Phase = s.period(l), c.ticks(l.Start)
		}
		longestSpan = max(longestSpan, g.Span)
	}
	var hearing time.Duration
	r.Settle, hearing = settling(r.Groups, r.JoinLead)
	r.Delay = max(delay, hearing-r.Settle) + r.Margin
	if st.windowCap > 0 {
		r.Horizon = longestSpan + r.Margin + r.JoinLead + horizonSlack
	}
	return r
}

// settling is the time that a box needs before its origin to ask for the later groups. It
// knows the origin only after hearing, when it has heard every group that it joined at once.
func settling(groups []wire.Group, joinLead time.Duration) (settle, hearing time.Duration) {
	soonestJoin := maxPeriod
	for _, g := range groups {
		if g.AtOnce() {
			hearing = max(hearing, g.Tick)
		} else {
			soonestJoin = min(soonestJoin, max(0, g.Join-g.Cycle))
		}
	}
	return max(0, hearing+joinLead-soonestJoin), hearing
}
