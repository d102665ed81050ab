package slotted

import (
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// buildStaggered is staggered broadcasting: the title starts afresh K times in
// its length, and a box takes one channel at a time and stores nothing. In the
// usual form a box stays on one channel. Here channel i always carries page i,
// which is the same traffic, and needs no choice of channel when tuning in.
func buildStaggered(stream *model.Stream, options model.Options) (model.Schedule, error) {
	if options.Wait == 0 {
		return staggerOver(stream, options.ChannelCount()), nil
	}
	if options.Channels > 0 {
		return model.Schedule{}, model.WrongOption("--wait finds the channels of scheme staggered; leave out --channels")
	}

	// The wait is up to one slot, and then the delay that an uneven bit rate needs.
	// The title arrives at its mean rate whatever K is, so that delay is always the same.
	delay, _, err := model.LeastDelay(stream, staggerOver(stream, 1))
	if err != nil {
		return model.Schedule{}, err
	}
	pagePackets := int64((options.Wait - delay) / stream.Tick)
	if pagePackets >= 1 {
		channels := model.CeilDiv(int64(stream.Packets), pagePackets)
		if channels <= model.MaxChannels {
			return staggerOver(stream, int(channels)), nil
		}
	}
	return model.Schedule{}, model.Impossible("scheme staggered cannot promise that wait on %d channels; ask for a longer one", model.MaxChannels)
}

// staggerOver gives each channel one page, and has a box join the next channel after every slot.
func staggerOver(stream *model.Stream, channels int) model.Schedule {
	pages := make([]slotSequence, channels)
	for i := range pages {
		pages[i] = wholeChannel(i)
	}

	grid := gridFor(stream, channels)
	s := grid.schedule(stream, pages, 1)
	s.Boundary = grid.slot()
	for i := range s.Channels {
		s.Channels[i].Join = time.Duration(i) * grid.slot()
	}
	return s
}
