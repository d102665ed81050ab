package tuning

import (
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/overload"
)

// noteIntake adds a group's drain to the round's intake. It must come before the loss meter's endDrain.
func (t *Tuner) noteIntake(g *Group, before, now time.Duration) {
	arrived, numbered := g.losses.sinceDrain()

	// The newest datagram has come since the last drain, and the one after it has not.
	sentAt := time.Duration(g.losses.newest) * g.plan.Tick
	atMost := now - sentAt
	atLeast := max(before, now-g.plan.Tick) - sentAt

	// The quickest groups tell the lag most closely.
	in := &t.intake
	switch {
	case in.Arrived == 0 || g.plan.Tick < t.intakeTick:
		in.LagAtLeast, in.LagAtMost = atLeast, atMost
		t.intakeTick = g.plan.Tick
	case g.plan.Tick == t.intakeTick:
		in.LagAtLeast = min(in.LagAtLeast, atLeast)
		in.LagAtMost = min(in.LagAtMost, atMost)
	}
	in.Arrived += arrived
	in.Numbered += numbered
}

// TakeIntake is what the groups have brought since the last call. The caller adds what only the sockets know.
func (t *Tuner) TakeIntake(now time.Duration) overload.Intake {
	in := t.intake
	t.intake = overload.Intake{}

	for _, g := range t.groups {
		if g.shed && in.Shed == 0 {
			in.Shed = g.datagramRate()
		}
		if !g.Wanted() {
			continue
		}

		in.Groups++
		if g.EverHeard() || t.quiet(g, now, 0) {
			in.Rate += g.datagramRate()
		}
	}
	return in
}
