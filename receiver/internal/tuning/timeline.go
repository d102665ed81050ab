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
	// startedAt is when the plan was last restarted.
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
	gain time.Duration

	headEnd headEndClock
}

// Restart runs the plan afresh for what is missing from the playhead on. The buffer's horizon must be [Tuner.FreshHorizon].
func (t *Tuner) Restart(now time.Duration) {
	t.timeline = timeline{startedAt: now, firstHeard: cadence.Never, skip: t.skippable(t.here())}
	for _, g := range t.groups {
		g.cursor = g.firstData
		g.joinAt = cadence.Never
		g.atOnce = false
		g.flowsFrom = cadence.Never
		g.heardAll = false
		g.spent = false
		g.missed = false
		g.exhausted = false
	}
	t.chooseFirstGroups()

	// The others are left until their turn, or a narrow link would be overrun.
	for _, g := range t.groups {
		if g.atOnce {
			g.joinAt = now
		} else {
			t.order(g, g.Want(false))
		}
	}
}

// chooseFirstGroups marks the needed groups that are to be joined at once. If the plan
// wants none so soon it marks the first that is needed, for some group must tell the time.
func (t *Tuner) chooseFirstGroups() {
	skip := t.timeline.skip
	var firstNeeded *Group
	chosen := false
	for _, g := range t.groups {
		if !t.needs(g) {
			continue
		}
		if firstNeeded == nil {
			firstNeeded = g
		}

		soon := g.plan.AtOnce() || (skip > 0 && earliestJoin(g.plan) <= skip)
		if soon && t.buffer.Keeps(g.cursor) {
			g.atOnce = true
			chosen = true
		}
	}

	if !chosen && firstNeeded != nil {
		firstNeeded.atOnce = true
	}
}

// here is the target of a seek to the playhead.
func (t *Tuner) here() Target {
	playhead := t.buffer.Playhead()
	return Target{Packet: playhead, Due: t.buffer.Due(playhead)}
}

// earliestJoin is the soonest after the origin that a group may have to flow, wherever in its cycle the origin falls.
func earliestJoin(g wire.Group) time.Duration { return max(0, g.Join-g.Cycle) }

// skippable is how much of the plan's beginning can be left out while each group that is still
// needed is either joined on time or heard for a whole round before its next deadline.
func (t *Tuner) skippable(to Target) time.Duration {
	plan := &t.plan
	skip := to.Due
	allOnTime := to.Due // the most with which no group is joined late
	var rate float64
	for _, g := range t.groups {
		missing := t.absent(max(to.Packet, g.firstData), to)
		if missing >= g.endData {
			continue
		}

		wholeRound := plan.Delay + t.buffer.BlockDue(missing) - g.plan.Span - plan.Margin
		onTime := earliestJoin(g.plan) - g.plan.Tick - plan.JoinLead
		skip = min(skip, max(wholeRound, onTime))
		allOnTime = min(allOnTime, onTime)
		rate += g.rate
	}

	// If they do not all fit on the link, a group that is joined late would be in a later one's way.
	if plan.LinkRate > 0 && rate > float64(plan.LinkRate) {
		skip = allOnTime
	}
	if plan.Boundary > 0 {
		skip -= skip % plan.Boundary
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

// horizon is the plan's horizon at a playing time. Unsure says that the origin is not fixed yet.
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
// Waiting says that the viewer is waiting. It returns how far the timeline has slipped, and when to call it next.
func (t *Tuner) KeepTime(now time.Duration, waiting bool) (drift, next time.Duration) {
	if t.timeline.known {
		return t.followDrift(now), cadence.Never
	}
	if since := t.flowingSince(); since != cadence.Never {
		t.fixOrigin(now, since)
		return 0, cadence.Never
	}

	// The wait is counted from when the first groups are found to flow, so it pays to look often.
	elapsed := now - t.timeline.startedAt
	switch {
	case elapsed < fastFor:
		return 0, now + cadence.Fast
	case waiting || elapsed < FlowTimeout:
		return 0, now + cadence.Alert
	}
	return 0, cadence.Never
}

// followDrift puts off zero and every join by as much as the head-end's clock has fallen behind, and returns that.
func (t *Tuner) followDrift(now time.Duration) time.Duration {
	drift := t.timeline.headEnd.drift(now)
	if drift == 0 {
		return 0
	}

	t.timeline.zero += drift
	for _, g := range t.groups {
		g.joinAt += drift
	}
	return drift
}

// flowingSince is since when all the first groups flow, or cadence.Never while one is awaited.
func (t *Tuner) flowingSince() time.Duration {
	since := max(t.timeline.startedAt, t.timeline.abandonedAt)
	if t.buffer.Complete() {
		return since
	}

	for _, g := range t.groups {
		if t.awaits(g) {
			return cadence.Never
		}
		if g.atOnce && g.flowsFrom != cadence.Never {
			since = max(since, g.flowsFrom)
		}
	}
	return since
}

// fixOrigin sets zero and the times of the later joins, given since when the first groups flow.
func (t *Tuner) fixOrigin(now, flowingSince time.Duration) {
	// The origin is in the head-end's Unix time, and adding the offset brings it to the box's clock.
	// What was sent at the very instant of flowingSince may have been missed.
	line := &t.timeline
	offset := line.headEnd.lock(now)
	origin := t.plan.Origin(flowingSince-offset+1) - line.skip

	line.known = true
	line.zero = origin + offset + t.plan.Delay
	for _, g := range t.groups {
		if !g.atOnce {
			g.joinAt = origin + offset + g.plan.JoinAfter(origin) - t.plan.JoinLead
		}
	}
}
