package tuning

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/membership"
)

// doubtAfter is the silence that casts doubt on a group.
const doubtAfter = 250 * time.Millisecond

// Doubts reports whether a group that should bring a data packet has fallen silent, or loses more than parity allows for.
func (t *Tuner) Doubts(now time.Duration, packet int) bool {
	return slices.ContainsFunc(t.groups, func(g *Group) bool {
		return g.Wanted() && g.carries(packet) && (g.losses.heavy || g.EverHeard() && g.Silent(now, doubtAfter))
	})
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
		if awaited := t.awaits(g) || !w.Starting && g.carries(w.Packet); !awaited || !g.Wanted() {
			continue
		}
		// On a shared group a title may have no turn for a whole round, but then it is still announced.
		patience := w.Limit + membership.SilentTicks*g.plan.Tick
		if !w.Withdrawn {
			patience += g.plan.Span
		}
		if !g.Silent(now, w.Limit) && now-g.ownAt <= patience {
			return Silence{}, false
		}
		silence.Groups = append(silence.Groups, g.plan.Addr)
		if g.Err() != nil {
			silence.Err = g.Err()
		}
	}
	willJoin := func(g *Group) bool { return g.carries(w.Packet) && g.cursor < g.endData }
	return silence, len(silence.Groups) > 0 || !slices.ContainsFunc(t.groups, willJoin)
}
