package schedule

import "time"

// buildStaggered is staggered broadcasting: the title starts afresh K times in
// its length, and a box takes one channel at a time and stores nothing. In the
// usual form a box stays on one channel. Here channel i always carries part i,
// which is the same traffic, and needs no choice of channel when tuning in.
func buildStaggered(st *stream, o Options) (Schedule, error) {
	if o.Wait == 0 {
		return staggerOver(st, o.channels()), nil
	}
	if o.Channels > 0 {
		return Schedule{}, wrongOption("--wait finds the channels of scheme staggered; leave out --channels")
	}
	// The title arrives at its mean rate whatever K is, so the preload is always the same.
	preload, _, err := leastDelay(st, staggerOver(st, 1))
	if err != nil {
		return Schedule{}, err
	}
	partPackets := int64((o.Wait - preload) / st.tick)
	if partPackets < 1 || ceilDiv(int64(st.packets), partPackets) > maxChannels {
		return Schedule{}, impossible("scheme staggered cannot promise that wait on %d channels; ask for a longer one", maxChannels)
	}
	return staggerOver(st, int(ceilDiv(int64(st.packets), partPackets))), nil
}

func staggerOver(st *stream, channels int) Schedule {
	grid := slotGrid{st.tick, ceilDiv(st.packets, channels)}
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
