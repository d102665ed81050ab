package tuning

import (
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
)

// Target is where a seek would take the playhead.
type Target struct {
	Packet int
	// Due is the playing time at which it would begin.
	Due time.Duration
	// Wanted is the first packet that is held or still expected. All before it would be missing again.
	Wanted int
	// KeepsPassed says that the box goes on receiving what the seek passes, so that it can be undone.
	KeepsPassed bool
}

// Forecast is what the broadcast can do for a seek.
type Forecast struct {
	// Restart says that the plan must run afresh, or is quicker so.
	Restart bool
	// Zero is what [Tuner.Zero] would be.
	Zero time.Duration
	// Wait is the most that it would take until playing may start.
	Wait time.Duration
}

// Forecast says how the broadcast would serve a seek, and changes nothing. PlaybackZero is the playback
// clock's zero, and spoiled says that the buffer has dropped packets that the running plan brought.
func (t *Tuner) Forecast(now time.Duration, to Target, playbackZero time.Duration, spoiled bool) Forecast {
	freshZero := now + t.plan.MaxWait() - t.skippable(to)

	if t.canRunOn(to, spoiled) {
		planned := t.postponed(playbackZero)
		atOnce := min(now-to.Due, planned) // no earlier zero is of use
		zero := max(t.runningZero(now, to, planned), atOnce)
		wait := zero + to.Due - now
		if wait <= 0 {
			return Forecast{Zero: zero}
		}
		if zero <= freshZero || t.joinsEarly(to) {
			return Forecast{Zero: zero, Wait: wait + cadence.Alert} // the wait ends at a round, on a clock that drifts
		}
	}

	joining, hearing := t.joinTimes()
	wait := max(freshZero+to.Due-now, hearing) + joining + cadence.Alert
	return Forecast{Restart: true, Zero: freshZero, Wait: wait}
}

// Reach is the playing time up to which seeks to a target and beyond it need not wait. If a seek
// to the target itself must wait, it is before that. The other arguments are those of [Tuner.Forecast].
func (t *Tuner) Reach(now time.Duration, to Target, playbackZero time.Duration, spoiled bool) time.Duration {
	if !t.canRunOn(to, spoiled) {
		return -1
	}
	return now - t.runningZero(now, to, t.postponed(playbackZero))
}

// canRunOn reports whether the running plan brings all that a seek needs.
func (t *Tuner) canRunOn(to Target, spoiled bool) bool {
	return t.timeline.known && !spoiled && to.Packet >= to.Wanted
}

// joinsEarly reports whether a seek is served by joining groups before their time. That is about as
// quick as a fresh plan, and leaves the running one good for what is passed. But it takes more of the link and the buffer.
func (t *Tuner) joinsEarly(to Target) bool {
	return to.KeepsPassed && t.plan.LinkRate == 0 && t.plan.Horizon == 0
}

// JoinEarly follows [Tuner.RunOn], and brings forward the joins that would be too late for the seek.
func (t *Tuner) JoinEarly(to Target) {
	if !t.joinsEarly(to) || t.timeline.gain == 0 {
		return
	}

	zero := t.timeline.zero - t.timeline.gain
	for _, g := range t.groups {
		listening, needed := t.listeningTime(g, to)
		if needed && !g.Wanted() {
			g.joinAt = min(g.joinAt, zero-listening-t.plan.JoinLead)
		}
	}
}

// RunOn is told of a seek for which the running plan holds, with its forecast.
func (t *Tuner) RunOn(f Forecast, playbackZero time.Duration) {
	t.timeline.zero = t.postponed(playbackZero)
	t.timeline.gain = t.timeline.zero - f.Zero
}

// Pace is the playing time up to which the running plan has brought everything.
func (t *Tuner) Pace(now, playbackZero time.Duration) time.Duration {
	return now - t.postponed(playbackZero)
}

// postponed is the timeline's zero. Under a horizon what is kept follows
// the playback clock, so its pauses and stalls have put the plan off.
func (t *Tuner) postponed(playbackZero time.Duration) time.Duration {
	if t.plan.Horizon > 0 {
		return max(t.timeline.zero, playbackZero)
	}
	return t.timeline.zero
}

// runningZero is the earliest zero that the running plan allows after a seek. That is the planned one,
// or an earlier one if every group that is still needed will have been heard for long enough by then.
func (t *Tuner) runningZero(now time.Duration, to Target, planned time.Duration) time.Duration {
	zero := -cadence.Never
	for _, g := range t.groups {
		listening, needed := t.listeningTime(g, to)
		if !needed {
			continue
		}

		end := t.roundEnd(g)
		inRound := g.Wanted() && end != cadence.Never && now < end+t.Grace()
		switch {
		case inRound && t.plan.Horizon == 0:
			zero = max(zero, end-g.plan.Span+listening)
		case t.joinsEarly(to):
			zero = max(zero, now+t.plan.JoinLead+listening)
		default:
			return planned
		}
	}
	return min(zero, planned)
}

// listeningTime is how long before zero a group must begin to flow, if it is needed after a seek.
// That is as long as the plan says, or else a whole round before its first deadline. It is negative if after zero will do.
func (t *Tuner) listeningTime(g *Group, to Target) (listening time.Duration, needed bool) {
	from := max(to.Packet, g.cursor)
	if from >= g.endData {
		return 0, false
	}
	short := t.buffer.NextShort(from)
	if short >= g.endData {
		return 0, false
	}

	asPlanned := t.plan.Delay + t.plan.Boundary - earliestJoin(g.plan)
	wholeRound := g.plan.Span + t.plan.Margin - t.buffer.BlockDue(short)
	return min(asPlanned, wholeRound), true
}

// absent is the first packet from this one on that would be missing after a seek.
func (t *Tuner) absent(from int, to Target) int {
	if from < to.Wanted {
		return from
	}
	return t.buffer.NextMissing(from)
}

// joinTimes are how long a join takes, as far as is known, and how long the slowest group then takes to be heard.
func (t *Tuner) joinTimes() (joining, hearing time.Duration) {
	joining = cadence.Never
	for _, g := range t.groups {
		hearing = max(hearing, g.plan.Tick)
		if g.firstPacket > 0 {
			joining = min(joining, g.firstPacket)
		}
	}

	if joining == cadence.Never {
		joining = t.plan.JoinLead
	}
	return joining, hearing
}
