package narrow

import (
	"math/bits"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// staircase is Juhn and Tseng's Staircase Data Broadcasting, as Liu's section 2.4
// gives it. Of 2^K − 1 equal pages, page 2^i + j (from one) is sent at 1/2^i of
// the title's rate and joined j pages' time after tuning in. So it is whole just
// as it is due, for a box that waits one page.
func staircaseScheme() model.Scheme {
	return model.Scheme{
		Name:    "staircase",
		Summary: "Staircase: 2^K − 1 groups; a box takes two channels and holds a quarter of the title",
		Uses:    model.OptChannels | model.OptWait | model.OptClientChannels,
		Build:   buildStaircase,
	}
}

func buildStaircase(st *model.Stream, o model.Options) (model.Schedule, error) {
	if err := checkTwoChannels(o); err != nil {
		return model.Schedule{}, err
	}
	steps := staircaseSteps(st, o.ChannelCount())
	if o.ClientChannels == 0 || st.Geometry.Parity() == 0 {
		return layStaircase(st, o, steps), nil
	}
	// Pages of whole blocks lengthen the wait, and many short ones by more than they gain.
	best := layStaircase(st, o, 1)
	for shortest := model.TotalDelay([]*model.Stream{st}, best); steps > 1; steps-- {
		s, err := model.WithinLink(st, o, func(st *model.Stream, o model.Options) (model.Schedule, error) {
			return layStaircase(st, o, steps), nil
		})
		if err != nil {
			continue
		}
		if delay := model.TotalDelay([]*model.Stream{st}, s); delay < shortest {
			best, shortest = s, delay
		}
	}
	return best, nil
}

func layStaircase(st *model.Stream, o model.Options, steps int) model.Schedule {
	s := model.Schedule{Pages: 1<<steps - 1}
	size := model.CeilDiv(st.Packets, s.Pages)
	for page, first := uint(1), 0; first < st.Packets; page, first = page+1, first+size {
		step := bits.Len(page) - 1
		// A page takes over part of the link from page j, which has one bit fewer.
		handovers := time.Duration(bits.OnesCount(page) - 1)
		join := time.Duration(page-1<<step)*time.Duration(size)*st.Tick + handovers*o.Handover()
		s.AddRun(model.Channel{Tick: st.Tick << step, Join: join}, first, min(size, st.Packets-first), int64(size))
	}
	return s
}

// staircaseSteps stops short of the channels asked for where hearing one more,
// slower step would take longer than the wait that it halves.
func staircaseSteps(st *model.Stream, channels int) int {
	steps := 1
	for steps < channels && st.Tick<<steps <= min(st.Deadlines.Duration()/(1<<steps-1), wire.MaxTick) {
		steps++
	}
	return steps
}
