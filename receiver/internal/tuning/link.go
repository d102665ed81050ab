package tuning

import "slices"

// On a narrow link the plan joins each group when earlier ones should be done. After heavy loss
// they are not. With repair they make way all the same, and what they still owe is fetched.
// Without, the next group waits for room, since an overrun link would lose more of everything.

// fits reports whether the link has room for a group beside those that are joined.
func (t *Tuner) fits(g *Group) bool {
	if t.plan.LinkRate == 0 {
		return true
	}
	var taken float64
	for _, other := range t.groups {
		if other.Wanted() {
			taken += other.rate
		}
	}
	return taken == 0 || taken+g.rate <= float64(t.plan.LinkRate)
}

// linkIsWanted reports whether the link is narrow and some group is yet to have its time on it.
func (t *Tuner) linkIsWanted() bool {
	return t.plan.LinkRate > 0 && slices.ContainsFunc(t.groups, func(g *Group) bool { return !g.Wanted() && !g.spent && g.cursor < g.endData })
}
