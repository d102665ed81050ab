package receiver

// Cell counts the packets in one slice of a title.
type Cell struct {
	Packets int
	// Played packets lie behind the playhead, and Held ones in the buffer. The rest are missing.
	Played, Held int
	// Rebuilt and Repaired count those among them that came from parity and by HTTP.
	Rebuilt, Repaired int
	// Preloaded counts the packets, played, held or neither, that lie in an opening from Config.PreloadDir.
	Preloaded int
}

// Map draws the bit vector: it cuts the title into equal slices, one for each cell.
// With more cells than packets, neighbours show the same packet.
func (s *Stream) Map(cells []Cell) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := range cells {
		cells[i] = Cell(s.buffer.Slice(i, len(cells), s.opening.packets))
	}
}
