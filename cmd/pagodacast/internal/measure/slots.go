package measure

import (
	"cmp"
	"slices"
	"sync"
	"time"
)

// slots hands out each of n evenly spaced phases of a cycle once. Its times count from the probe's beginning.
type slots struct {
	cycle time.Duration
	n     int

	mu   sync.Mutex
	free []int
}

func newSlots(n int, cycle time.Duration) *slots {
	s := &slots{cycle: cycle, n: n, free: make([]int, n)}
	for i := range s.free {
		s.free[i] = i
	}
	return s
}

// take claims the free phase that comes soonest from a time on, and tells when that is. It may be called n times.
func (s *slots) take(from time.Duration) (slot int, at time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	cycleStart := from - from%s.cycle
	place, _ := slices.BinarySearchFunc(s.free, from-cycleStart, func(slot int, phase time.Duration) int {
		return cmp.Compare(evenPhase(slot, s.n, s.cycle), phase)
	})
	if place == len(s.free) {
		place, cycleStart = 0, cycleStart+s.cycle
	}
	slot = s.free[place]
	s.free = slices.Delete(s.free, place, place+1)
	return slot, cycleStart + evenPhase(slot, s.n, s.cycle)
}
