package model

import (
	"math"
	"slices"
	"time"
)

// MaxJointSends bounds the work on packets that several loops carry. Past it,
// only the best single loop is credited, which errs on the safe side.
const MaxJointSends = 1 << 16

// arrivalBound gives, for packets that the same loops carry, the latest that one
// arrives after a box's origin, over every origin that the start rule allows.
type arrivalBound struct {
	schedule   Schedule
	carriers   []Loop
	first      int
	sameForAll bool
	// When the carriers are judged together, origins fall on a grid, and gaps
	// holds the longest silence that starts at each offset into the grid.
	grid time.Duration
	gaps []gap
}

type gap struct{ from, length time.Duration }

func newArrivalBound(s Schedule, carriers []Loop, first int) arrivalBound {
	b := arrivalBound{schedule: s, carriers: carriers, first: first}
	b.sameForAll = s.Boundary == 0 && !slices.ContainsFunc(carriers, func(l Loop) bool { return s.Channels[l.Channel].LastCycle })
	if len(carriers) > 1 && b.inStep() {
		b.findGaps()
	}
	return b
}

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

// gridOf is the spacing of the possible origins within a period; zero means any instant.
func (b *arrivalBound) gridOf(period time.Duration) time.Duration {
	if b.schedule.Boundary == 0 {
		return 0
	}
	return GCD(period, b.schedule.Boundary)
}

// shortestMiss is the least time by which a listener can miss a send, if it starts at join plus a multiple of grid.
func shortestMiss(sent, join, grid time.Duration) time.Duration {
	if grid == 0 {
		return 0
	}
	return grid - Mod(sent-join, grid)
}

func (b *arrivalBound) latestBy(l Loop, packet int) time.Duration {
	channel, period, sent := b.schedule.Channels[l.Channel], b.schedule.Period(l), b.schedule.SentAt(l, packet)
	grid := b.gridOf(period)
	if !channel.LastCycle {
		return channel.Join + period - shortestMiss(sent, channel.Join, grid)
	}
	cycleStart := channel.Ticks(l.Start)
	intoCycle := sent - cycleStart
	latest := channel.Join - Mod(channel.Join-cycleStart, max(grid, 1)) + intoCycle
	// The last cycle may have begun before the origin. What it had sent by then comes a period later.
	if miss := shortestMiss(sent, 0, grid); -miss-intoCycle > channel.Join-period {
		latest = max(latest, period-miss)
	}
	return latest
}

// inStep reports whether the carriers are joined together and send their packets in the same rhythm.
func (b *arrivalBound) inStep() bool {
	model := b.schedule.Channels[b.carriers[0].Channel]
	return !slices.ContainsFunc(b.carriers, func(l Loop) bool {
		c := b.schedule.Channels[l.Channel]
		return c.LastCycle || c.Join != model.Join || l.Interleave > 1 || c.Ticks(l.Spacing) != model.Ticks(b.carriers[0].Spacing)
	})
}

func (b *arrivalBound) findGaps() {
	cycle := time.Duration(1)
	for _, l := range b.carriers {
		period := b.schedule.Period(l)
		factor := period / GCD(cycle, period)
		if cycle > math.MaxInt64/2/factor {
			return
		}
		cycle *= factor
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
	sends = append(sends, sends[0]+cycle)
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

func (b *arrivalBound) latestTogether(packet int) time.Duration {
	channel := b.schedule.Channels[b.carriers[0].Channel]
	shift := channel.Ticks(int64(packet-b.first) * b.carriers[0].Spacing)
	var wait time.Duration
	for _, g := range b.gaps {
		wait = max(wait, g.length-shortestMiss(g.from+shift, channel.Join, b.grid))
	}
	return channel.Join + wait
}
