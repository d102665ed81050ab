package slotted

import (
	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// buildFast is fast broadcasting (Juhn and Tseng): channel i loops the next 2^i
// pages, and a box starts at a slot boundary. That is rr with a wait of one slot.
func buildFast(stream *model.Stream, options model.Options) (model.Schedule, error) {
	channels := options.ChannelCount()
	room := 1<<min(channels, 30) - 1 // in pages; a longer shift would overflow on 32 bits
	pages := min(room, stream.Packets, usualPages-1)
	packing := packRR(harmonicDemand(channels, 1, pages))

	grid := gridFor(stream, pages)
	s := grid.schedule(stream, packing.pages, 1)
	s.Boundary = grid.slot()
	return s, nil
}
