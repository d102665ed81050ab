package tuning

import (
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
)

// minStay keeps a group at the edge of a full buffer from being joined and left over and over.
const minStay = 5 * time.Second

// MissAgain is told that data packets from first on, which groups had brought, are missing again.
func (t *Tuner) MissAgain(first int) {
	for _, g := range t.groups {
		if from := max(first, g.firstData); from < g.cursor {
			g.cursor, g.heardAll, g.spent = from, false, false
		}
	}
}

// Update follows the plan: a group is joined from its join time for as long as it carries something
// that the box lacks and has room for. Interval is the time between drains, and
// repair says that fetching works. It says when to call it next.
func (t *Tuner) Update(now, interval time.Duration, repair bool) (next time.Duration) {
	next = cadence.Never
	for _, g := range t.groups {
		if g.Wanted() {
			next = min(next, t.keepOrLeave(g, now, interval, repair))
		}
	}
	link := t.link(now)
	for _, g := range t.groups {
		switch {
		case g.Wanted():
			t.order(g, g.Want(link.take(g)))
		case g.cursor >= g.endData && !t.awaits(g) || g.spent && repair:
		case now < g.joinAt:
			next = min(next, g.joinAt)
		case t.awaits(g) || t.needs(g) && t.buffer.Keeps(g.cursor):
			if link.take(g) {
				g.flowsFrom, g.ownAt, g.losses = cadence.Never, now, lossMeter{}
				t.order(g, g.Want(true))
			}
		}
	}
	return next
}

func (t *Tuner) keepOrLeave(g *Group, now, interval time.Duration, repair bool) (next time.Duration) {
	if !t.buffer.Keeps(g.endData - 1) {
		g.keptFrom = now + interval
	}
	// The round's last packet may be late by part of the margin.
	if end, grace := t.roundEnd(g), t.Grace(); now < end {
		next = end
	} else if now < end+grace {
		next = min(now+cadence.Alert, end+grace)
	} else {
		next, g.heardAll = cadence.Never, true
	}
	g.spent = g.spent || t.plan.LinkRate > 0 && (g.heardAll || !g.EverHeard() && g.Quiet(now) > t.plan.JoinLead+g.plan.Span)
	if useless := !t.needs(g) || g.spent && repair || !t.buffer.Keeps(g.cursor) && now-g.JoinedAt() > minStay; useless && !t.awaits(g) {
		t.order(g, g.Want(false))
		return next
	}
	step, renewAt := g.Renew(now)
	t.order(g, step)
	return min(next, renewAt)
}

// LeaveAll leaves every group.
func (t *Tuner) LeaveAll() {
	for _, g := range t.groups {
		t.order(g, g.Want(false))
	}
}

// Joined counts the groups that are joined.
func (t *Tuner) Joined() (count int) {
	for _, g := range t.groups {
		if g.Wanted() {
			count++
		}
	}
	return count
}

// ExpectedFrom is where the first block begins to which a joined group may still add something.
func (t *Tuner) ExpectedFrom() int {
	geometry := t.buffer.Geometry()
	end := geometry.Data()
	for _, g := range t.groups {
		if g.Wanted() {
			end = min(end, geometry.OfData(min(g.cursor, geometry.Data()-1)).FirstData)
		}
	}
	return end
}
