package sender

import "time"

// carouselMerger yields the fragments of a group's carousels in order of time.
type carouselMerger struct {
	all []*carousel
	// ticks has each carousel's next tick, counted from the Unix epoch.
	ticks []int64
	// first is the carousel whose next tick comes first, and due is when.
	first int
	due   instant
}

func newCarouselMerger(carousels []*carousel) carouselMerger {
	return carouselMerger{all: carousels, ticks: make([]int64, len(carousels))}
}

// meanTick is the mean time between fragments.
func (m *carouselMerger) meanTick() time.Duration {
	var rate float64
	for _, c := range m.all {
		rate += 1 / float64(c.tick)
	}
	return time.Duration(1 / rate)
}

func (m *carouselMerger) seek(to instant) {
	for i, c := range m.all {
		m.ticks[i] = to.nextTick(c.tick)
	}
	m.findFirst()
}

func (m *carouselMerger) next() *programFragment {
	fragments := m.all[m.first].fragments
	fragment := &fragments[m.ticks[m.first]%int64(len(fragments))]

	m.ticks[m.first]++
	m.findFirst()
	return fragment
}

func (m *carouselMerger) findFirst() {
	for i, c := range m.all {
		if due := instantOfTick(m.ticks[i], c.tick); i == 0 || due < m.due {
			m.first = i
			m.due = due
		}
	}
}
