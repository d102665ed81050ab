package measure

import (
	"cmp"
	"slices"
	"sync"
	"time"
)

// phases hands out each of n evenly spaced phases of a cycle once. Its times count from the probe's beginning.
type phases struct {
	cycle time.Duration
	n     int

	mu   sync.Mutex // guards free
	free []int      // the numbers of the phases not yet taken, in order
}

func newPhases(n int, cycle time.Duration) *phases {
	p := &phases{cycle: cycle, n: n, free: make([]int, n)}
	for i := range p.free {
		p.free[i] = i
	}
	return p
}

// take claims the free phase that comes soonest from a time on, and gives its number and when it comes. It may be called n times.
func (p *phases) take(from time.Duration) (number int, at time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()

	cycleStart := from - from%p.cycle
	i, _ := slices.BinarySearchFunc(p.free, from-cycleStart, func(number int, phase time.Duration) int {
		return cmp.Compare(evenPhase(number, p.n, p.cycle), phase)
	})
	if i == len(p.free) { // none is left in this cycle
		i = 0
		cycleStart += p.cycle
	}

	number = p.free[i]
	p.free = slices.Delete(p.free, i, i+1)
	return number, cycleStart + evenPhase(number, p.n, p.cycle)
}
