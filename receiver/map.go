package receiver

import "github.com/bits-and-blooms/bitset"

// Cell counts the packets in one slice of a title.
type Cell struct {
	Packets int
	// Played packets lie behind the playhead, and Held ones in the buffer. The rest are missing.
	Played, Held int
	// Rebuilt and Repaired count those among them that came from parity and by HTTP.
	Rebuilt, Repaired int
}

// Map draws the bit vector: it cuts the title into equal slices, one for each cell.
// With more cells than packets, neighbours show the same packet.
func (s *Stream) Map(cells []Cell) {
	s.mu.Lock()
	defer s.mu.Unlock()
	packets, playhead := int64(s.buffer.packets), s.buffer.demux.Playhead()
	for i := range cells {
		first := int(packets * int64(i) / int64(len(cells)))
		end := max(int(packets*int64(i+1)/int64(len(cells))), first+1)
		cells[i] = Cell{
			Packets:  end - first,
			Played:   max(min(end, playhead)-first, 0),
			Held:     s.buffer.demux.Count(max(first, playhead), end),
			Rebuilt:  s.marks.rebuilt.count(first, end),
			Repaired: s.marks.repaired.count(first, end),
		}
	}
}

// marks remembers where packets came from, for the map.
type marks struct{ rebuilt, repaired packetSet }

// packetSet takes no memory until it is used.
type packetSet struct{ bits *bitset.BitSet }

func (p *packetSet) mark(packet, packets int) {
	if p.bits == nil {
		p.bits = bitset.New(uint(packets))
	}
	p.bits.Set(uint(packet))
}

func (p *packetSet) count(first, end int) int {
	if p.bits == nil {
		return 0
	}
	return int(p.bits.OnesBetween(uint(first), uint(end)))
}
