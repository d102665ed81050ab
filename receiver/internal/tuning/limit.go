package tuning

import (
	"math"
	"slices"
	"time"
)

// limit is the room that an overloaded box has left, as groups take it in the plan's order.
// So the groups that are shed are those that it needs last.
type limit struct {
	// room is in datagrams a second. It is infinite unless the box is overloaded, and negative once a group has not fitted.
	room float64
	// keepFirst says that the next group fits whatever it sends.
	keepFirst bool
}

// SetLimit bounds the datagrams a second of the joined groups, from the next [Tuner.Update] on.
// With keepFirst, the group that is needed first is joined even if it sends more.
func (t *Tuner) SetLimit(rate float64, keepFirst bool) {
	t.limit = limit{room: rate, keepFirst: keepFirst}
}

// take gives a group its room, and reports whether it fits. Once one does not, no later one does.
// While there is a limit, one that is exhausted gets no room, and nor does one that only a rewind needs.
func (l *limit) take(g *Group, playhead int) bool {
	if g.exhausted || g.endData <= playhead {
		return math.IsInf(l.room, 1)
	}

	fits := l.keepFirst || g.datagramRate() <= l.room
	l.room -= g.datagramRate()
	l.keepFirst = false
	return fits
}

// markExhausted finds the groups that should make way for those that are shed. The packets of a slotted scheme's
// groups interleave, so a group seems to be needed for as long as another owes anything within its range.
func (t *Tuner) markExhausted(now time.Duration) {
	if math.IsInf(t.limit.room, 1) {
		return
	}

	for _, g := range t.groups {
		if g.Wanted() && g.EverHeard() && now-g.usefulAt > g.plan.Span+t.plan.Margin {
			g.exhausted = true
			g.usefulAt = now
		}
	}

	// If no other group can bring what playback needs next, it was lost, and they all have another turn.
	frontier := t.buffer.Frontier()
	mayBring := func(g *Group) bool { return !g.exhausted && g.carries(frontier) && g.cursor <= frontier }
	if !slices.ContainsFunc(t.groups, mayBring) {
		for _, g := range t.groups {
			g.exhausted = false
		}
	}
}

// Shed counts the groups that the limit keeps the box from.
func (t *Tuner) Shed() (count int) {
	for _, g := range t.groups {
		if g.shed {
			count++
		}
	}
	return count
}
