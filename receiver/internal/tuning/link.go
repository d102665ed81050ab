package tuning

import (
	"slices"
	"time"
)

// On a narrow link the plan joins each group when earlier ones should be done. After heavy loss
// they are not. With repair a group makes way all the same, and what it still owes is fetched.
// Without, later groups wait for room, since an overrun link would lose more of everything.

// link is the room that is left on it, as groups take it in the plan's order.
type link struct {
	limited bool
	room    float64
	taken   bool
}

// link is limited only while a group overstays. Otherwise the plan is right, and it asks
// for a group a little before the last has ended, to allow for the time that a join takes.
func (t *Tuner) link(now time.Duration) link {
	overstays := func(g *Group) bool {
		return g.Wanted() && (g.spent || !g.atOnce && now-g.joinAt > t.plan.JoinLead+g.plan.Span+g.plan.Tick+t.plan.Margin)
	}
	return link{limited: t.plan.LinkRate > 0 && slices.ContainsFunc(t.groups, overstays), room: float64(t.plan.LinkRate)}
}

// take reports whether a group fits. Once one does not, no later one does.
func (l *link) take(g *Group) bool {
	fits := !l.limited || !l.taken || g.rate <= l.room
	l.room, l.taken = l.room-g.rate, true
	return fits
}
