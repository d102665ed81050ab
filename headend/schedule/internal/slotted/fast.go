package slotted

import (
	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// buildFast is fast broadcasting (Juhn and Tseng): channel i loops the next 2^i
// pages, and a box starts at a slot boundary.
func buildFast(st *model.Stream, o model.Options) (model.Schedule, error) {
	pages := min(1<<min(o.ChannelCount(), 30)-1, st.Packets, usualPages-1)
	grid := slotGrid{st.Tick, model.CeilDiv(st.Packets, pages)}
	s := grid.schedule(st, packRR(harmonicDemand(o.ChannelCount(), 1, pages)).pages, 1)
	s.Boundary = grid.slot()
	return s, nil
}
