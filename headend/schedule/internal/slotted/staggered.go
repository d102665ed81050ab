package slotted

import (
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// buildStaggered is staggered broadcasting: the title starts afresh K times in
// its length, and a box takes one channel at a time and stores nothing. In the
// usual form a box stays on one channel. Here channel i always carries part i,
// which is the same traffic, and needs no choice of channel when tuning in.
func buildStaggered(st *model.Stream, o model.Options) (model.Schedule, error) {
	if o.Wait == 0 {
		return staggerOver(st, o.ChannelCount()), nil
	}
	if o.Channels > 0 {
		return model.Schedule{}, model.WrongOption("--wait finds the channels of scheme staggered; leave out --channels")
	}
	// The title arrives at its mean rate whatever K is, so the preload is always the same.
	preload, _, err := model.LeastDelay(st, staggerOver(st, 1))
	if err != nil {
		return model.Schedule{}, err
	}
	partPackets := int64((o.Wait - preload) / st.Tick)
	if partPackets < 1 || model.CeilDiv(int64(st.Packets), partPackets) > model.MaxChannels {
		return model.Schedule{}, model.Impossible("scheme staggered cannot promise that wait on %d channels; ask for a longer one", model.MaxChannels)
	}
	return staggerOver(st, int(model.CeilDiv(int64(st.Packets), partPackets))), nil
}

func staggerOver(st *model.Stream, channels int) model.Schedule {
	grid := slotGrid{st.Tick, model.CeilDiv(st.Packets, channels)}
	parts := make([]slotSequence, channels)
	for i := range parts {
		parts[i] = slotSequence{channel: i, period: 1}
	}
	s := grid.schedule(st, parts, 1)
	s.Boundary = grid.slot()
	for i := range s.Channels {
		s.Channels[i].Join = time.Duration(i) * grid.slot()
	}
	return s
}
