package tuning

import "math"

// lossMeter counts the gaps in a channel's positions since it was joined.
type lossMeter struct {
	started        bool
	oldest, newest int64
	last           int64  // to arrive
	recent         uint64 // bit i: newest-i was seen, so that a copy is not counted twice
	seen           int64
	// As of the last settle.
	settledNewest, settledLost int64
	// heavy says that more was lost than the plan's parity allows for.
	heavy, burst bool
}

func (m *lossMeter) see(position int64) {
	if !m.started {
		*m = lossMeter{started: true, oldest: position, newest: position, settledNewest: position}
	}
	m.last = position
	if position > m.newest {
		m.recent <<= position - m.newest
		m.newest = position
	}
	if age := m.newest - position; age < 64 && m.recent&(1<<age) == 0 {
		m.recent |= 1 << age
		m.oldest = min(m.oldest, position)
		m.seen++
	}
}

func (m *lossMeter) expected() int64 { return m.newest - m.oldest + 1 }

// settle ends a drain and returns the change in the number lost. If the
// position has moved by more than plausible ticks either way, the head-end's
// clock has jumped and counting starts again.
func (m *lossMeter) settle(tolerated float64, plausible int64) int64 {
	if m.newest-m.settledNewest > plausible || m.newest-m.last > plausible {
		*m = lossMeter{started: true, oldest: m.last, newest: m.last, settledNewest: m.last, recent: 1, seen: 1, burst: true, heavy: true}
		return 0
	}
	lost := m.expected() - m.seen
	change := lost - m.settledLost
	m.burst = m.burst || beyondChance(change-reorderDepth, m.newest-m.settledNewest, tolerated)
	m.heavy = m.burst || beyondChance(m.overdue(lost), m.expected(), tolerated)
	m.settledNewest, m.settledLost = m.newest, lost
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
