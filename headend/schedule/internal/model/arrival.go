package model

import (
	"math"
	"slices"
	"time"
)

// MaxJointSends bounds the work on packets that several loops carry. Past it,
// only the best single loop is credited, which errs on the safe side.
const MaxJointSends = 1 << 16

// arrivalBound gives, for a range of packets that the same loops carry, the latest that
// each arrives after a box's origin, over every origin that the start rule allows.
type arrivalBound struct {
	schedule Schedule
	carriers []Loop
	first    int // the first packet of the range
	// sameForAll says that every packet of the range has the same bound, because
	// a box can start to listen at any point of the loops.
	sameForAll bool

	// These are set only when several carriers are judged together. Origins then fall on a
	// grid, and gaps holds the longest gap that starts at each offset into the grid.
	grid time.Duration
	gaps []gap
}

// gap is the time from one send of a packet to the next, by whichever carrier.
type gap struct{ from, length time.Duration }

func newArrivalBound(s Schedule, carriers []Loop, first int) arrivalBound {
	lastCycle := slices.ContainsFunc(carriers, func(l Loop) bool { return s.Channels[l.Channel].LastCycle })
	b := arrivalBound{
		schedule:   s,
		carriers:   carriers,
		first:      first,
		sameForAll: s.Boundary == 0 && !lastCycle,
	}
	if len(carriers) > 1 && b.inStep() {
		b.findGaps()
	}
	return b
}

// latest is the bound for one packet of the range, counted from the origin.
func (b *arrivalBound) latest(packet int) time.Duration {
	if b.gaps != nil {
		return b.latestTogether(packet)
	}

	best := time.Duration(math.MaxInt64)
	for _, l := range b.carriers {
		best = min(best, b.latestBy(l, packet))
	}
	return best
}

// gridOf is the spacing of the possible origins within a period. Zero means any instant.
func (b *arrivalBound) gridOf(period time.Duration) time.Duration {
	if b.schedule.Boundary == 0 {
		return 0
	}
	return GCD(period, b.schedule.Boundary)
}

// shortestMiss is the least time by which a box can miss a send, if it starts to listen at
// join plus a multiple of grid. That is the worst case, as it then waits longest for the next.
func shortestMiss(sent, join, grid time.Duration) time.Duration {
	if grid == 0 {
		return 0
	}
	return grid - Mod(sent-join, grid)
}

// latestBy is the bound if only that loop carried the packet.
func (b *arrivalBound) latestBy(l Loop, packet int) time.Duration {
	channel := b.schedule.Channels[l.Channel]
	period := b.schedule.Period(l)
	sent := b.schedule.SentAt(l, packet)
	grid := b.gridOf(period)
	if !channel.LastCycle {
		return channel.Join + period - shortestMiss(sent, channel.Join, grid)
	}

	// The box listens from the last start of the loop at or before Join.
	cycleStart := channel.Ticks(l.Start)
	intoCycle := sent - cycleStart
	latestStart := channel.Join - Mod(channel.Join-cycleStart, max(grid, 1))
	latest := latestStart + intoCycle

	// That cycle may have begun before the origin. What it had sent by then comes a period later.
	miss := shortestMiss(sent, 0, grid)
	missedStart := -miss - intoCycle
	if missedStart > channel.Join-period {
		latest = max(latest, period-miss)
	}
	return latest
}

// inStep reports whether the carriers are joined together, and send their packets in order and
// equally far apart. Then every packet of the range has the gaps of the first, only shifted.
func (b *arrivalBound) inStep() bool {
	firstChannel := b.schedule.Channels[b.carriers[0].Channel]
	spacing := firstChannel.Ticks(b.carriers[0].Spacing)
	for _, l := range b.carriers {
		c := b.schedule.Channels[l.Channel]
		joinedTogether := !c.LastCycle && c.Join == firstChannel.Join
		sameRhythm := l.Interleave <= 1 && c.Ticks(l.Spacing) == spacing
		if !joinedTogether || !sameRhythm {
			return false
		}
	}
	return true
}

// findGaps sets grid and gaps from the sends of the range's first packet, unless they are too many to list.
func (b *arrivalBound) findGaps() {
	cycle, ok := b.jointCycle()
	if !ok {
		return
	}

	var sends []time.Duration
	for _, l := range b.carriers {
		period := b.schedule.Period(l)
		if int64(len(sends))+int64(cycle/period) > MaxJointSends {
			return
		}
		for at := b.schedule.SentAt(l, b.first) % period; at < cycle; at += period {
			sends = append(sends, at)
		}
	}
	slices.Sort(sends)
	sends = append(sends, sends[0]+cycle) // the last gap runs into the next cycle

	b.grid = b.gridOf(cycle)
	longest := map[time.Duration]time.Duration{}
	for i, at := range sends[:len(sends)-1] {
		offset := at % max(b.grid, 1)
		longest[offset] = max(longest[offset], sends[i+1]-at)
	}
	for from, length := range longest {
		b.gaps = append(b.gaps, gap{from, length})
	}
}

// jointCycle is the least common multiple of the carriers' periods. It reports false if that would overflow.
func (b *arrivalBound) jointCycle() (time.Duration, bool) {
	cycle := time.Duration(1)
	for _, l := range b.carriers {
		period := b.schedule.Period(l)
		factor := period / GCD(cycle, period)
		if cycle > math.MaxInt64/2/factor {
			return 0, false
		}
		cycle *= factor
	}
	return cycle, true
}

// latestTogether is the bound for a box that takes the packet from whichever carrier sends it first.
func (b *arrivalBound) latestTogether(packet int) time.Duration {
	channel := b.schedule.Channels[b.carriers[0].Channel]
	shift := channel.Ticks(int64(packet-b.first) * b.carriers[0].Spacing)

	var wait time.Duration
	for _, g := range b.gaps {
		wait = max(wait, g.length-shortestMiss(g.from+shift, channel.Join, b.grid))
	}
	return channel.Join + wait
}
