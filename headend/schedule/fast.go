package schedule

// buildFast is fast broadcasting (Juhn and Tseng): channel i loops the next 2^i
// pages, and a box starts at a slot boundary.
func buildFast(st *stream, o Options) (Schedule, error) {
	pages := min(1<<min(o.channels(), 30)-1, st.packets, usualPages-1)
	grid := slotGrid{st.tick, ceilDiv(st.packets, pages)}
	s := grid.schedule(st, packRR(harmonicDemand(o.channels(), 1, pages)).pages, 1)
	s.Boundary = grid.slot()
	return s, nil
}
