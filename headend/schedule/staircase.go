package schedule

import (
	"math/bits"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// staircase is Juhn and Tseng's Staircase Data Broadcasting, as Liu's section 2.4
// gives it. Of 2^K − 1 equal pages, page 2^i + j (from one) is sent at 1/2^i of
// the title's rate and joined j pages' time after tuning in. So it is whole just
// as it is due, for a box that waits one page.
func staircaseScheme() scheme {
	return scheme{
		name:    "staircase",
		summary: "Staircase: 2^K − 1 groups; a box takes two channels and holds a quarter of the title",
		uses:    optChannels | optWait | optClientChannels,
		build:   buildStaircase,
	}
}

func buildStaircase(st *stream, o Options) (Schedule, error) {
	if err := o.checkTwoChannels(); err != nil {
		return Schedule{}, err
	}
	steps := staircaseSteps(st, o.channels())
	if o.ClientChannels == 0 || st.geometry.Parity() == 0 {
		return layStaircase(st, o, steps), nil
	}
	// Pages of whole blocks lengthen the wait, and many short ones by more than they gain.
	best := layStaircase(st, o, 1)
	for shortest := totalDelay([]*stream{st}, best); steps > 1; steps-- {
		s, err := withinLink(st, o, func(st *stream, o Options) (Schedule, error) { return layStaircase(st, o, steps), nil })
		if err != nil {
			continue
		}
		if delay := totalDelay([]*stream{st}, s); delay < shortest {
			best, shortest = s, delay
		}
	}
	return best, nil
}

func layStaircase(st *stream, o Options, steps int) Schedule {
	s := Schedule{Pages: 1<<steps - 1}
	size := ceilDiv(st.packets, s.Pages)
	for page, first := uint(1), 0; first < st.packets; page, first = page+1, first+size {
		step := bits.Len(page) - 1
		// A page takes over part of the link from page j, which has one bit fewer.
		handovers := time.Duration(bits.OnesCount(page) - 1)
		join := time.Duration(page-1<<step)*time.Duration(size)*st.tick + handovers*o.handover()
		s.addRun(Channel{Tick: st.tick << step, Join: join}, first, min(size, st.packets-first), int64(size))
	}
	return s
}

// staircaseSteps stops short of the channels asked for where hearing one more,
// slower step would take longer than the wait that it halves.
func staircaseSteps(st *stream, channels int) int {
	steps := 1
	for steps < channels && st.tick<<steps <= min(st.Deadlines.Duration()/(1<<steps-1), wire.MaxTick) {
		steps++
	}
	return steps
}
