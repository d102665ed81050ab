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
			g.cursor = from
			g.heardAll = false
			g.spent = false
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
	t.markExhausted(now)
	limit := t.limit
	for _, g := range t.groups {
		g.shed = false
		due, dueAt := t.due(g, now, repair)
		next = min(next, dueAt)
		if due {
			t.joinIfItFits(g, &link, &limit, now)
		}
	}
	return next
}

// due reports whether a group is joined, or is needed and its time has come. If that is still to come, it says when.
func (t *Tuner) due(g *Group, now time.Duration, repair bool) (due bool, next time.Duration) {
	if g.Wanted() {
		return true, cadence.Never
	}

	done := g.cursor >= g.endData && !t.awaits(g)
	leftToRepair := g.spent && repair
	if done || leftToRepair {
		return false, cadence.Never
	}
	if now < g.joinAt {
		return false, g.joinAt
	}

	useful := t.awaits(g) || (t.needs(g) && t.buffer.Keeps(g.cursor))
	return useful, cadence.Never
}

// joinIfItFits joins a group that is due, or leaves it if there is no room. Groups must be given in the plan's order.
func (t *Tuner) joinIfItFits(g *Group, link *link, limit *limit, now time.Duration) {
	fits := link.take(g)
	if fits && !limit.take(g, t.buffer.Playhead()) {
		fits = false
		g.shed = true
		g.missed = true
		g.atOnce = false // or the timeline would wait for it
	}

	if fits && !g.Wanted() {
		g.flowsFrom = cadence.Never
		g.ownAt = now
		g.usefulAt = now
		g.losses = lossMeter{}
	}
	t.order(g, g.Want(fits))
}

// keepOrLeave leaves a joined group that is of no more use, and otherwise renews it if it is silent.
func (t *Tuner) keepOrLeave(g *Group, now, interval time.Duration, repair bool) (next time.Duration) {
	next = t.followRound(g, now, interval)

	needed := t.needs(g)
	leftToRepair := g.spent && repair
	noRoom := needed && now-g.JoinedAt() > minStay && !t.buffer.Keeps(g.cursor)
	useless := !needed || leftToRepair || noRoom
	if useless && !t.awaits(g) {
		t.order(g, g.Want(false))
		return next
	}

	step, renewAt := g.Renew(now)
	t.order(g, step)
	return min(next, renewAt)
}

// followRound notes when every packet of a joined group has had its turn. It says when to call it next.
func (t *Tuner) followRound(g *Group, now, interval time.Duration) (next time.Duration) {
	if !t.buffer.Keeps(g.endData - 1) {
		g.keptFrom = now + interval
	}

	// The round's last packet may be late by part of the margin.
	end := t.roundEnd(g)
	latest := end + t.Grace()
	switch {
	case now < end:
		next = end
	case now < latest:
		next = min(now+cadence.Alert, latest)
	default:
		next = cadence.Never
		g.heardAll = true
		g.missed = false
	}

	neverFlowed := !g.EverHeard() && g.Quiet(now) > t.plan.JoinLead+g.plan.Span
	if t.plan.LinkRate > 0 && (g.heardAll || neverFlowed) {
		g.spent = true
	}
	return next
}

// LeaveAll leaves every group.
func (t *Tuner) LeaveAll() {
	for _, g := range t.groups {
		g.shed = false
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
