package tuning

import (
	"slices"
	"time"
)

// On a narrow link the plan joins each group when earlier ones should be done. After heavy loss
// they are not. With repair a group makes way all the same, and what it still owes is fetched.
// Without, later groups wait for room, since an overrun link would lose more of everything.

// link is the room that is left on the box's link, as groups take it in the plan's order.
type link struct {
	limited bool
	// room is in bits a second. It is negative once a group has not fitted.
	room float64
	// taken says that some group has taken room. The first always fits.
	taken bool
}

// link is limited only while a group overstays. Otherwise the plan is right, and it asks
// for a group a little before the last has ended, to allow for the time that a join takes.
func (t *Tuner) link(now time.Duration) link {
	overstays := func(g *Group) bool {
		plannedStay := t.plan.JoinLead + g.plan.Span + g.plan.Tick + t.plan.Margin
		late := !g.atOnce && now-g.joinAt > plannedStay
		return g.Wanted() && (g.spent || late)
	}

	limited := t.plan.LinkRate > 0 && slices.ContainsFunc(t.groups, overstays)
	return link{limited: limited, room: float64(t.plan.LinkRate)}
}

// take gives a group its room, and reports whether it fits. Once one does not, no later one does.
func (l *link) take(g *Group) bool {
	fits := !l.limited || !l.taken || g.rate <= l.room
	l.room -= g.rate
	l.taken = true
	return fits
}
