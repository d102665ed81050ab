package tuning

import "math"

// lossMeter counts the gaps in a group's positions since it was joined.
type lossMeter struct {
	started bool
	// oldest and newest are the lowest and highest positions seen, and last is the one that arrived last.
	oldest, newest, last int64
	// seen counts the different positions.
	seen int64
	// Bit i of recent says that position newest-i was seen, so that a copy is not counted twice.
	recent uint64

	// These are the newest position, the number expected and the number lost at the end of the last drain.
	drainedNewest, drainedExpected, drainedLost int64
	// arrived counts the datagrams since then, with copies and those that are too old to tell.
	arrived int64

	// heavy says that more was lost than the plan's parity allows for.
	// If that happened within one drain it was a burst, and heavy stays set.
	heavy, burst bool
}

// see counts a position that has arrived, unless it is a copy or too old to tell.
func (m *lossMeter) see(position int64) {
	if !m.started {
		*m = lossMeter{started: true, oldest: position, newest: position, drainedNewest: position}
	}

	m.arrived++
	m.last = position
	if position > m.newest {
		m.recent <<= position - m.newest
		m.newest = position
	}

	age := m.newest - position
	if age < 64 && m.recent&(1<<age) == 0 {
		m.recent |= 1 << age
		m.oldest = min(m.oldest, position)
		m.seen++
	}
}

// expected is how many positions would have been seen with no loss.
func (m *lossMeter) expected() int64 { return m.newest - m.oldest + 1 }

// sinceDrain counts the datagrams that have arrived since the last drain, and the positions that have passed.
func (m *lossMeter) sinceDrain() (arrived, passed int64) {
	return m.arrived, m.expected() - m.drainedExpected
}

// endDrain returns the change in the number lost, and judges it against the tolerated
// share. If the position has moved by more than plausible ticks either way, the
// head-end's clock has jumped and counting starts again.
func (m *lossMeter) endDrain(tolerated float64, plausible int64) int64 {
	advance := m.newest - m.drainedNewest
	if advance > plausible || m.newest-m.last > plausible {
		last := m.last
		*m = lossMeter{}
		m.see(last)
		m.burst = true
		m.heavy = true
		return 0
	}

	lost := m.expected() - m.seen
	change := lost - m.drainedLost
	m.burst = m.burst || beyondChance(change-reorderDepth, advance, tolerated)
	m.heavy = m.burst || beyondChance(m.overdue(lost), m.expected(), tolerated)

	m.drainedNewest = m.newest
	m.drainedExpected = m.expected()
	m.arrived = 0
	m.drainedLost = lost
	return change
}

// reorderDepth is how many of the newest positions may yet arrive out of order.
const reorderDepth = 16

// overdue leaves out of a count of losses those too recent to be sure of.
func (m *lossMeter) overdue(lost int64) int64 {
	for age := range min(reorderDepth, m.expected()) {
		if m.recent&(1<<age) == 0 {
			lost--
		}
	}
	return lost
}

// beyondChance reports whether losses lie five standard deviations above the tolerated share.
func beyondChance(lost, sent int64, tolerated float64) bool {
	mean := float64(sent) * tolerated
	return float64(lost) > mean+5*math.Sqrt(mean)
}
