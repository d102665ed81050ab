package tuning

import (
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/membership"
)

// Group is what is known of one of the title's groups. A datagram's position is
// the number of the tick, in the head-end's Unix time, at which it was sent.
type Group struct {
	membership.Membership
	index int // its place in the plan
	plan  wire.Group
	rate  float64 // the bits a second that it takes on the link

	// firstData and endData bound the data packets of the blocks that the group touches.
	firstData, endData int
	// cursor is the first data packet for which the group may still be needed.
	cursor int

	// joinAt is when the plan wants it joined.
	joinAt time.Duration
	// atOnce says that it is one of the first groups, so the timeline waits for it to flow.
	atOnce bool
	// flowsFrom is since when no datagram can have been missed. It is cadence.Never until the group flows.
	flowsFrom time.Duration
	// keptFrom is since when the buffer has kept all that the group carries.
	keptFrom time.Duration
	// heardAll says that every packet has had its turn since both of those times.
	heardAll bool
	// spent says that it has had all the time on a narrow link that the plan gives it.
	spent bool
	// shed says that it is needed now, and is not joined only because the box is overloaded.
	shed bool
	// missed says that it has been shed, and has not been heard for a whole round since.
	missed bool
	// exhausted says that under a limit it has brought nothing new for a whole round.
	exhausted bool
	// useful says that this drain has brought something new, and usefulAt is when one last did.
	useful   bool
	usefulAt time.Duration

	// heard says that this drain has brought a checked datagram, and heardOwn that one was this title's.
	heard, heardOwn bool
	// ownAt is when it last brought something of this title.
	ownAt time.Duration
	// checked is the newest position of a datagram whose checksum or seal was checked.
	checked int64
	// reported says that TakeDead has listed it since it was last heard.
	reported bool

	losses      lossMeter
	lost        int64
	firstPacket time.Duration
}

// See is told of a checked datagram, which is this title's own or another's on a shared group.
func (g *Group) See(position int64, own bool) {
	g.heard = true
	g.heardOwn = g.heardOwn || own
	g.losses.see(position)
	if position == g.losses.newest {
		g.checked = position
	}
}

// Useful is told that a datagram has brought something that the box lacked.
func (g *Group) Useful() { g.useful = true }

// maxPassed is the most datagrams in a row that are taken on trust.
const maxPassed = 64

// Pass is told of a datagram that brings nothing new, and reports whether it may go unchecked.
// It may if it is the very next of the group and this drain has brought a checked one.
// So an unchecked datagram neither keeps a group alive nor sets the clock.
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

// datagramRate is how many datagrams it sends in a second.
func (g *Group) datagramRate() float64 { return 1 / g.plan.Tick.Seconds() }

// carries reports whether the group touches the block of a data packet.
func (g *Group) carries(packet int) bool { return g.firstData <= packet && packet < g.endData }

// Drained is told that a group's queue, last emptied at before, is empty now.
// It reads the head-end's clock from what the group has seen meanwhile.
func (t *Tuner) Drained(g *Group, before, now time.Duration) {
	if !g.heard {
		return
	}
	tick := g.plan.Tick
	plausibleTicks := int64((g.Quiet(now) + clockJump) / tick) // before Hear resets the quiet time

	heardAt := t.lastHeard(g, before, now)
	g.Hear(heardAt)
	if g.heardOwn {
		g.ownAt = heardAt
	}
	if g.useful {
		g.usefulAt = now
	}
	g.useful = false
	g.heard = false
	g.heardOwn = false
	g.reported = false

	if g.flowsFrom == cadence.Never {
		t.beginFlow(g, before, now)
	}

	t.noteIntake(g, before, now)
	g.lost += g.losses.endDrain(float64(t.plan.LossPPM)/1e6, plausibleTicks)
	g.checked = min(g.checked, g.losses.newest) // the head-end's clock may have jumped back

	// The newest checked datagram came during this drain's interval, and the one after the newest of all has not come.
	sentAt := time.Duration(g.checked) * tick
	mostQueued := min(now-before, time.Duration(1+g.losses.newest-g.checked)*tick)
	t.timeline.headEnd.sample(now-sentAt, mostQueued)
}

// lastHeard is when the newest datagram of a drain is taken to have come. After a long sleep that
// is worked out from its position, for the group may have fallen silent early in the sleep.
func (t *Tuner) lastHeard(g *Group, before, now time.Duration) time.Duration {
	if !t.timeline.known || now-before <= 2*cadence.Slow {
		return now
	}
	nextTickAt := time.Duration(g.losses.newest+1)*g.plan.Tick + t.timeline.headEnd.offset
	return min(max(nextTickAt, before), now)
}

// beginFlow is for the first drain that brings something since a group was joined or the plan restarted.
func (t *Tuner) beginFlow(g *Group, before, now time.Duration) {
	// To hear a tick is as good as having joined just after the one before.
	tick := g.plan.Tick
	ticks := time.Duration(min(g.losses.expected(), int64(cadence.Never/tick)))
	g.flowsFrom = max(now-ticks*tick, g.JoinedAt(), before-tick, t.timeline.startedAt)

	t.timeline.firstHeard = min(t.timeline.firstHeard, now)
	if g.firstPacket == 0 {
		g.firstPacket = max(now-g.JoinedAt(), 1)
	}
}

// needs reports whether a group still carries something that the box lacks, and moves its cursor up to that.
// Parity counts only once every packet has had its turn, so a clean network rebuilds nothing.
func (t *Tuner) needs(g *Group) bool {
	b := t.buffer
	for g.cursor < g.endData {
		g.cursor = b.NextMissing(g.cursor)
		if g.cursor >= g.endData {
			break
		}

		block := b.Geometry().OfData(g.cursor)
		enough := g.heardAll && b.ShortOf(block) == 0
		if !enough && b.Lacks(block, g.plan.First, g.plan.End) {
			return true
		}
		g.cursor = block.DataEnd()
	}
	return false
}

// awaits reports whether the timeline cannot be fixed until a group flows.
// One whose part repair has brought is awaited only while no other tells the time.
func (t *Tuner) awaits(g *Group) bool {
	if t.timeline.known || t.buffer.Complete() {
		return false
	}
	useful := g.cursor < g.endData || !t.timeline.headEnd.sampled
	return g.atOnce && useful && g.flowsFrom == cadence.Never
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
