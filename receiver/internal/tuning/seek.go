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

	canRunOn := t.timeline.known && !spoiled && to.Packet >= to.Wanted
	if canRunOn {
		zero := t.runningZero(now, to, t.postponed(playbackZero))
		wait := zero + to.Due - now
		if wait <= 0 {
			return Forecast{Zero: zero}
		}
		if zero <= freshZero {
			return Forecast{Zero: zero, Wait: wait + cadence.Alert} // the wait ends at a round, on a clock that drifts
		}
	}

	joining, hearing := t.joinTimes()
	wait := max(freshZero+to.Due-now, hearing) + joining + cadence.Alert
	return Forecast{Restart: true, Zero: freshZero, Wait: wait}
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

// runningZero is the earliest zero that the running plan allows after a seek. That is the planned one, or
// an earlier one if every group that is still needed is joined and will have come round in time for it.
func (t *Tuner) runningZero(now time.Duration, to Target, planned time.Duration) time.Duration {
	zero := now - to.Due
	for _, g := range t.groups {
		missing := t.absent(max(to.Packet, g.cursor), to)
		if missing >= g.endData {
			continue
		}

		end := t.roundEnd(g)
		inRound := g.Wanted() && now < end && end != cadence.Never
		if !inRound || t.plan.Horizon > 0 {
			return planned
		}
		zero = max(zero, end+t.plan.Margin-t.buffer.BlockDue(missing))
	}
	return min(zero, planned)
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
