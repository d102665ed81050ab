package buffer

import "github.com/bits-and-blooms/bitset"

// Slice counts the packets in a part of the title.
type Slice struct{ Packets, Played, Held, Rebuilt, Repaired, Preloaded int }

// Slice describes one of count equal parts. With more parts than packets, neighbours show the same packet.
// The first preloaded packets of the title are on the disk.
func (b *Buffer) Slice(index, count, preloaded int) Slice {
	packets := int64(b.packets)
	first := int(packets * int64(index) / int64(count))
	end := max(int(packets*int64(index+1)/int64(count)), first+1)

	playhead := b.demux.Playhead()
	return Slice{
		Packets:   end - first,
		Played:    max(min(end, playhead)-first, 0),
		Held:      b.demux.Count(max(first, playhead), end),
		Rebuilt:   b.rebuilt.count(first, end),
		Repaired:  b.repaired.count(first, end),
		Preloaded: max(min(end, preloaded)-first, 0),
	}
}

// Rebuilt is told of a packet that the displayer has made from parity, and played.
func (b *Buffer) Rebuilt(packet int, payload []byte) {
	b.rebuilt.mark(packet, b.packets)
	b.keep(packet, payload)
}

// packetSet is a set of data packets that takes no memory until it is used.
type packetSet struct{ bits *bitset.BitSet }

// mark adds a packet of a title that has that many packets.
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
