package tuning

import (
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/membership"
)

// Group is what is known of one of the title's groups.
type Group struct {
	membership.Membership
	index int
	plan  wire.Group
	rate  float64 // on the link
	// firstData and endData bound the data packets of the blocks that the group touches.
	firstData, endData int
	// cursor is the first data packet for which the group may still be needed.
	cursor int

	joinAt    time.Duration // when the plan wants it joined
	atOnce    bool          // the timeline waits for it to flow
	flowsFrom time.Duration // since when nothing can have been missed; never until it flows
	keptFrom  time.Duration // since when the buffer has kept all that the group carries
	heardAll  bool          // every packet has had its turn since then
	spent     bool          // it has had the time on a narrow link that the plan gives it
	ownAt     time.Duration // when it last brought something of this title
	losses    lossMeter
	checked   int64 // the newest position that is known to be true
	heard     bool  // in this drain
	heardOwn  bool
	reported  bool // as dead, since it was last heard

	firstPacket time.Duration
	lost        int64
}

// See is told of a datagram, which is this title's or another's on a shared group.
func (g *Group) See(position int64, own bool) {
	g.heard, g.heardOwn = true, g.heardOwn || own
	g.losses.see(position)
	if position == g.losses.newest {
		g.checked = position
	}
}

// maxPassed is the most datagrams in a row that are taken on trust.
const maxPassed = 64

// Pass is told of a datagram that has not been checked and brings nothing new. It reports whether that may stay so:
// it is the very next of the group, and this drain has brought a checked one. So it neither keeps a group alive nor sets the clock.
func (g *Group) Pass(position int64) bool {
	if !g.heardOwn || position != g.losses.newest+1 || position > g.checked+maxPassed {
		return false
	}
	g.losses.see(position)
	return true
}

// FirstPacket runs from the first join to the first datagram. It is zero until then.
func (g *Group) FirstPacket() time.Duration { return g.firstPacket }

// Lost counts the gaps in the group's sequence while it was joined.
func (g *Group) Lost() int64 { return g.lost }

// carries reports whether the group touches the block of a data packet.
func (g *Group) carries(packet int) bool { return g.firstData <= packet && packet < g.endData }

// Drained is told that a group's queue, last emptied at before, is empty now.
// It reads the head-end's clock from what the group has seen meanwhile.
func (t *Tuner) Drained(g *Group, before, now time.Duration) {
	if !g.heard {
		return
	}
	tick := g.plan.Tick
	plausible := int64((g.Quiet(now) + clockJump) / tick)
	heardAt := now
	if t.timeline.known && now-before > 2*cadence.Slow { // after a long sleep, the group may have fallen silent early in it
		heardAt = min(max(time.Duration(g.losses.newest+1)*tick+t.timeline.headEnd.offset, before), now)
	}
	if g.Hear(heardAt); g.heardOwn {
		g.ownAt = heardAt
	}
	g.heard, g.heardOwn, g.reported = false, false, false
	if g.flowsFrom == cadence.Never {
		// To hear a tick is as good as having joined just after the one before.
		ticks := time.Duration(min(g.losses.expected(), int64(cadence.Never/tick)))
		g.flowsFrom = max(now-ticks*tick, g.JoinedAt(), before-tick, t.timeline.startedAt)
		t.timeline.firstHeard = min(t.timeline.firstHeard, now)
		if g.firstPacket == 0 {
			g.firstPacket = max(now-g.JoinedAt(), 1)
		}
	}
	g.lost += g.losses.settle(float64(t.plan.LossPPM)/1e6, plausible)
	g.checked = min(g.checked, g.losses.newest) // the head-end's clock may have jumped back
	t.timeline.headEnd.sample(now-time.Duration(g.checked)*tick, min(now-before, time.Duration(1+g.losses.newest-g.checked)*tick))
}

// needs reports whether a group still carries something that the box lacks.
// Parity counts only once every packet has had its turn, so a clean network rebuilds nothing.
func (t *Tuner) needs(g *Group) bool {
	b := t.buffer
	for g.cursor < g.endData {
		if g.cursor = b.NextMissing(g.cursor); g.cursor >= g.endData {
			break
		}
		block := b.Geometry().OfData(g.cursor)
		if enough := g.heardAll && b.ShortOf(block) == 0; !enough && b.Lacks(block, g.plan.First, g.plan.End) {
			return true
		}
		g.cursor = block.DataEnd()
	}
	return false
}

// awaits reports whether the timeline cannot be fixed until a group flows.
// One whose part repair has brought is awaited only while no other tells the time.
func (t *Tuner) awaits(g *Group) bool {
	useful := g.cursor < g.endData || !t.timeline.headEnd.sampled
	return g.atOnce && useful && g.flowsFrom == cadence.Never && !t.timeline.known && !t.buffer.Complete()
}

// roundEnd is when every packet of a group will have had its turn, or never before it flows.
func (t *Tuner) roundEnd(g *Group) time.Duration {
	if g.flowsFrom == cadence.Never {
		return cadence.Never
	}
	return max(g.flowsFrom, g.keptFrom, g.joinAt+t.plan.JoinLead) + g.plan.Span
}

// NeededUntil is when a joined group should have brought everything. After loss it may have passed.
func (t *Tuner) NeededUntil(g *Group, now time.Duration) time.Duration {
	if end := t.roundEnd(g); end != cadence.Never {
		return end
	}
	return now + t.plan.JoinLead + g.plan.Span
}
