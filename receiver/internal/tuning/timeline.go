package tuning

import (
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
)

const (
	// fastFor is how long the first packets are timed closely.
	fastFor = 100 * time.Millisecond
	// FlowTimeout allows for routers that take seconds to act on a join.
	FlowTimeout = 10 * time.Second
)

// timeline is the reception plan laid on the box's clock.
type timeline struct {
	startedAt time.Duration
	// firstHeard is when the first group began to flow, and abandonedAt when the last was given up.
	firstHeard, abandonedAt time.Duration
	// skip is how much of the plan a viewing that begins mid-title can leave out.
	skip time.Duration
	// known says that the first groups flow, so that zero is set.
	known bool
	// zero is the earliest that playing time zero can be if the broadcast alone is to be in time.
	zero time.Duration
	// gain is how much earlier it can be for what follows the last seek.
	gain    time.Duration
	headEnd headEndClock
}

// Restart runs the plan afresh for what is missing from the playhead on. The buffer's horizon must be [Tuner.FreshHorizon].
func (t *Tuner) Restart(now time.Duration) {
	t.timeline = timeline{startedAt: now, firstHeard: cadence.Never, skip: t.skippable(t.here())}
	var first *Group
	for _, g := range t.groups {
		g.cursor, g.heardAll, g.joinAt, g.atOnce, g.flowsFrom = g.firstData, false, cadence.Never, false, cadence.Never
		if g.spent = false; !t.needs(g) {
			continue
		}
		soon := g.plan.AtOnce() || t.timeline.skip > 0 && earliestJoin(g.plan) <= t.timeline.skip
		if g.atOnce = soon && t.buffer.Keeps(g.cursor); g.atOnce {
			g.joinAt = now
		}
		if first == nil || g.atOnce && !first.atOnce {
			first = g
		}
	}
	if first != nil {
		first.atOnce, first.joinAt = true, now // some group must tell the time
	}
	for _, g := range t.groups {
		if !g.atOnce {
			t.order(g, g.Want(false)) // until its turn, or a narrow link would be overrun
		}
	}
}

func (t *Tuner) here() Target {
	playhead := t.buffer.Playhead()
	return Target{Packet: playhead, Due: t.buffer.Due(playhead)}
}

func earliestJoin(g wire.Group) time.Duration { return max(0, g.Join-g.Cycle) }

// skippable is how far the plan can be wound on while each group that is still
// needed is either joined on time or heard for a whole round before its next deadline.
func (t *Tuner) skippable(to Target) time.Duration {
	r, skip, onTime := &t.plan, to.Due, to.Due
	var rate float64
	for _, g := range t.groups {
		if missing := t.absent(max(to.Packet, g.firstData), to); missing < g.endData {
			spare, join := r.Delay+t.buffer.BlockDue(missing)-g.plan.Span-r.Margin, earliestJoin(g.plan)-g.plan.Tick-r.JoinLead
			skip, onTime, rate = min(skip, max(spare, join)), min(onTime, join), rate+g.rate
		}
	}
	if r.LinkRate > 0 && rate > float64(r.LinkRate) { // a group that is joined late would be in a later one's way
		skip = onTime
	}
	if r.Boundary > 0 {
		skip -= skip % r.Boundary
	}
	return max(skip, 0)
}

// Known reports whether the first groups flow, so that [Tuner.Zero] is fixed.
func (t *Tuner) Known() bool { return t.timeline.known }

// Zero is the earliest that playing time zero can be if the broadcast alone is
// to be in time. Until that is known, it is the promise for groups that flow now.
func (t *Tuner) Zero(now time.Duration) time.Duration {
	if t.timeline.known {
		return t.timeline.zero - t.timeline.gain
	}
	return now + t.plan.MaxWait() - t.timeline.skip
}

// Horizon is the playing time up to which the plan wants packets kept, when the playback clock shows position.
func (t *Tuner) Horizon(position time.Duration, waiting bool) time.Duration {
	return t.horizon(position, waiting && !t.timeline.known)
}

// FreshHorizon is the horizon for a restart, whose origin may be this very moment.
func (t *Tuner) FreshHorizon(waiting bool) time.Duration {
	return t.horizon(t.skippable(t.here())-t.plan.Delay, waiting)
}

func (t *Tuner) horizon(position time.Duration, unsure bool) time.Duration {
	if t.plan.Horizon == 0 {
		return cadence.Never
	}
	if unsure {
		position += t.plan.Boundary // the next boundary may be now
	}
	return position + t.plan.Horizon
}

// KeepTime fixes the origin once the first groups flow, and from then on follows the head-end's clock.
// Waiting says that the viewer is. It returns how far the timeline has slipped, and when to call it next.
func (t *Tuner) KeepTime(now time.Duration, waiting bool) (drift, next time.Duration) {
	line := &t.timeline
	if line.known {
		drift = line.headEnd.drift(now)
		line.zero += drift
		for i := 0; drift != 0 && i < len(t.groups); i++ {
			t.groups[i].joinAt += drift
		}
		return drift, cadence.Never
	}

	switch flowing := t.flowing(); {
	case flowing != cadence.Never:
		t.fixOrigin(now, flowing)
	case now-line.startedAt < fastFor:
		return 0, now + cadence.Fast
	case waiting || now-line.startedAt < FlowTimeout:
		return 0, now + cadence.Alert
	}
	return 0, cadence.Never
}

// flowing is since when all the first groups flow, or never.
func (t *Tuner) flowing() time.Duration {
	since := max(t.timeline.startedAt, t.timeline.abandonedAt)
	for _, g := range t.groups {
		if t.awaits(g) || g.atOnce && g.flowsFrom != cadence.Never && !t.buffer.Complete() {
			since = max(since, g.flowsFrom)
		}
	}
	return since
}

func (t *Tuner) fixOrigin(now, flowing time.Duration) {
	line, r := &t.timeline, &t.plan
	offset := line.headEnd.lock(now)
	origin := r.Origin(flowing-offset+1) - line.skip
	line.known, line.zero = true, origin+offset+r.Delay
	for _, g := range t.groups {
		if !g.atOnce {
			g.joinAt = origin + offset + g.plan.JoinAfter(origin) - r.JoinLead
		}
	}
}
