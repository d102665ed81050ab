package tuning

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/membership"
)

const (
	// doubtAfter is the silence that casts doubt on a group, and deadAfter the silence that is worth a warning.
	doubtAfter = 250 * time.Millisecond
	deadAfter  = 2 * time.Second
	// joinPatience is how much later than it should a group may begin to flow before repair stands in for it.
	joinPatience = 750 * time.Millisecond
)

// quiet reports whether a joined group has been silent for that long, or should have begun to flow and has not.
func (t *Tuner) quiet(g *Group, now, limit time.Duration) bool {
	if g.EverHeard() {
		return g.Silent(now, limit)
	}
	return g.Quiet(now) > t.plan.JoinLead+joinPatience+g.plan.Tick
}

// Doubts reports whether a group that should bring a data packet is quiet,
// loses more than parity allows for, has made way on the link or has been shed.
func (t *Tuner) Doubts(now time.Duration, packet int) bool {
	return slices.ContainsFunc(t.groups, func(g *Group) bool {
		if !g.carries(packet) {
			return false
		}
		if g.spent || g.missed {
			return true
		}
		return g.Wanted() && (g.losses.heavy || t.quiet(g, now, doubtAfter))
	})
}

// TakeDead lists the joined groups that bring nothing, each once until it is heard again.
func (t *Tuner) TakeDead(now time.Duration) (dead []netip.AddrPort) {
	for _, g := range t.groups {
		if g.Wanted() && !g.reported && t.quiet(g, now, deadAfter) {
			g.reported = true
			dead = append(dead, g.plan.Addr)
		}
	}
	return dead
}

// Abandon is for a viewing that repair can carry. It stops awaiting first groups that do not flow though
// others do. If none flows, it reports whether the viewing should start without any: that is once
// the promised wait is well past, or limit is.
func (t *Tuner) Abandon(now, limit time.Duration) (all bool) {
	line := &t.timeline
	if line.known {
		return false
	}
	if line.firstHeard == cadence.Never {
		return now-line.startedAt > min(t.plan.MaxWait()+joinPatience, limit)
	}

	for _, g := range t.groups {
		if t.awaits(g) && now-line.firstHeard > joinPatience+g.plan.Tick {
			g.atOnce = false
			line.abandonedAt = now
		}
	}
	return false
}

// Flows reports whether any group has brought something of this title within that long.
func (t *Tuner) Flows(now, within time.Duration) bool {
	return slices.ContainsFunc(t.groups, func(g *Group) bool {
		return g.Wanted() && g.EverHeard() && now-g.ownAt <= within+membership.SilentTicks*g.plan.Tick
	})
}

// Wait describes a viewing that cannot go on.
type Wait struct {
	// Starting says that it waits for its first groups to flow. Otherwise it waits for Packet.
	Starting bool
	Packet   int
	// Limit is how long silence may last.
	Limit time.Duration
	// Withdrawn says that the title's announcements have stopped for that long.
	Withdrawn bool
}

// Silence is why a wait will not end.
type Silence struct {
	// Groups are those waited for. There are none if no group carries what is missing.
	Groups []netip.AddrPort
	// Err is the failure of one of their sockets, if any failed.
	Err error
}

// Hopeless reports whether all the groups that could end a wait are dead.
func (t *Tuner) Hopeless(now time.Duration, w Wait) (silence Silence, hopeless bool) {
	if now-t.timeline.startedAt <= w.Limit {
		return Silence{}, false
	}

	for _, g := range t.groups {
		awaited := t.awaits(g) || (!w.Starting && g.carries(w.Packet))
		if !awaited || !g.Wanted() {
			continue
		}
		if g.alive(now, w) {
			return Silence{}, false
		}

		silence.Groups = append(silence.Groups, g.plan.Addr)
		if g.Err() != nil {
			silence.Err = g.Err()
		}
	}
	if len(silence.Groups) > 0 {
		return silence, true
	}

	// No group that could end the wait is joined, so there is hope only if one will be.
	willJoin := func(g *Group) bool { return g.carries(w.Packet) && g.cursor < g.endData }
	return silence, !slices.ContainsFunc(t.groups, willJoin)
}

// alive reports whether a joined group has been heard lately enough that it may yet end a wait.
func (g *Group) alive(now time.Duration, w Wait) bool {
	// On a shared group a title may have no turn for a whole round, but then it is still announced.
	longestQuiet := w.Limit + membership.SilentTicks*g.plan.Tick
	if !w.Withdrawn {
		longestQuiet += g.plan.Span
	}
	return !g.Silent(now, w.Limit) && now-g.ownAt <= longestQuiet
}
