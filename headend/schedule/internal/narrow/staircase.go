package narrow

import (
	"math/bits"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// staircaseScheme is Juhn and Tseng's Staircase Data Broadcasting, as Liu's section 2.4
// gives it. Of 2^K − 1 equal pages, page 2^i + j (from one) is on step i: it is sent at 1/2^i
// of the title's rate and joined j pages' time after tuning in. So it is whole just
// as it is due, for a box that waits one page.
func staircaseScheme() model.Scheme {
	return model.Scheme{
		Name:    "staircase",
		Summary: "Staircase: 2^K − 1 groups; a box takes two channels and holds a quarter of the title",
		Uses:    model.OptChannels | model.OptWait | model.OptClientChannels,
		Build:   buildStaircase,
	}
}

func buildStaircase(stream *model.Stream, options model.Options) (model.Schedule, error) {
	if err := checkTwoChannels(options); err != nil {
		return model.Schedule{}, err
	}
	mostSteps := staircaseSteps(stream, options.ChannelCount())
	if options.ClientChannels == 0 || stream.Geometry.Parity() == 0 {
		return placeStaircase(stream, options, mostSteps), nil
	}

	// Under a client limit, pages must be whole blocks. That lengthens the wait, and
	// with many short pages by more than they gain. So try every number of steps.
	streams := []*model.Stream{stream}
	best := placeStaircase(stream, options, 1)
	shortest := model.TotalDelay(streams, best)
	for steps := mostSteps; steps > 1; steps-- {
		s, err := model.WithinLink(stream, options, func(padded *model.Stream, options model.Options) (model.Schedule, error) {
			return placeStaircase(padded, options, steps), nil
		})
		if err != nil {
			continue
		}
		if delay := model.TotalDelay(streams, s); delay < shortest {
			best = s
			shortest = delay
		}
	}
	return best, nil
}

// placeStaircase gives each page of that many steps a channel of its own.
func placeStaircase(stream *model.Stream, options model.Options, steps int) model.Schedule {
	s := model.Schedule{Pages: 1<<steps - 1}
	pagePackets := model.CeilDiv(stream.Packets, s.Pages)
	page := uint(1)
	for first := 0; first < stream.Packets; first += pagePackets {
		// This is page 2^step + j. It takes over part of the link from page j, which has
		// one bit fewer. So each bit but the last stands for a handover before its join.
		step := bits.Len(page) - 1
		j := page - 1<<step
		handovers := time.Duration(bits.OnesCount(page) - 1)
		join := time.Duration(j)*time.Duration(pagePackets)*stream.Tick + handovers*options.Handover()

		count := min(pagePackets, stream.Packets-first)
		s.AddChannel(model.Channel{Tick: stream.Tick << step, Join: join}, first, count, int64(pagePackets))
		page++
	}
	return s
}

// staircaseSteps is how many steps to use, each of which takes one channel. It stops short of the
// channels asked for where hearing one more, slower step would take longer than the wait that it halves.
func staircaseSteps(stream *model.Stream, channels int) int {
	steps := 1
	for steps < channels {
		nextTick := stream.Tick << steps
		wait := stream.Deadlines.Duration() / (1<<steps - 1)
		if nextTick > min(wait, wire.MaxTick) {
			break
		}
		steps++
	}
	return steps
}
