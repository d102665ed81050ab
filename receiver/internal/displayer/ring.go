package displayer

import (
	"errors"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/erasure"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// ringPackets is the length of the longest block, so no two packets of a block share a place in the ring.
const ringPackets = wire.MaxBlockPackets

// ring is the displayer's own memory. It keeps the packets just played, whose
// buffers are free again, because a rebuild needs them. It also holds what was rebuilt.
type ring struct {
	packetSize int
	memory     []byte
	// holds is one more than the number of the packet in each place, or zero if the place is empty.
	holds [ringPackets]int

	// shards is the block that was gathered last, and present says which of its packets were there.
	// Its data packets lie in memory, and the others in parity.
	shards    [ringPackets][]byte
	present   [ringPackets]bool
	parity    []byte
	rebuilder erasure.Rebuilder
}

func (r *ring) init(packetSize int) {
	r.packetSize = packetSize
	r.memory = make([]byte, ringPackets*packetSize)
}

// forget empties the ring.
func (r *ring) forget() { clear(r.holds[:]) }

func (r *ring) has(packet int) bool { return r.holds[packet%ringPackets] == packet+1 }

// packet is a packet's place in the ring, whatever that holds.
func (r *ring) packet(packet int) []byte {
	place := packet % ringPackets
	return r.memory[place*r.packetSize:][:r.packetSize]
}

// put copies a packet in. It pads a short one with zeros, as the head-end does to compute parity.
func (r *ring) put(packet int, payload []byte) {
	place := r.packet(packet)
	copied := copy(place, payload)
	clear(place[copied:])
	r.holds[packet%ringPackets] = packet + 1
}

// gather copies in what is held of a block, whose parity begins at firstParity in the demux. It goes backwards,
// so that parity comes first: a loader drops parity only when data has taken its place, and that data is then seen.
func (r *ring) gather(from *demux.Demux, block wire.Block, firstParity int) error {
	if need := block.Parity * r.packetSize; len(r.parity) < need {
		r.parity = make([]byte, need)
	}

	for i := block.Data + block.Parity - 1; i >= 0; i-- {
		var err error
		if i >= block.Data {
			r.shards[i], err = r.gatherParity(from, firstParity, i-block.Data)
		} else {
			r.shards[i], err = r.gatherData(from, block.FirstData+i)
		}

		// A change of geometry may have taken away the parity's numbers, which gives ErrPacket.
		r.present[i] = err == nil
		absent := errors.Is(err, demux.ErrMissing) || errors.Is(err, demux.ErrPacket)
		if err != nil && !absent {
			return err
		}
	}
	return nil
}

// gatherParity returns the memory for one of a block's parity packets, which is filled unless there is an error.
func (r *ring) gatherParity(from *demux.Demux, firstParity, index int) ([]byte, error) {
	shard := r.parity[index*r.packetSize:][:r.packetSize]
	return shard, from.Copy(firstParity+index, shard)
}

// gatherData returns a data packet's place in the ring, which is filled unless there is an error.
func (r *ring) gatherData(from *demux.Demux, packet int) ([]byte, error) {
	shard := r.packet(packet)
	if r.has(packet) {
		return shard, nil
	}
	r.holds[packet%ringPackets] = 0
	return shard, from.Copy(packet, shard)
}

// rebuild completes the block that was gathered last, and reports whether enough of it was there.
func (r *ring) rebuild(block wire.Block) bool {
	if !r.rebuilder.Rebuild(r.shards[:block.Data+block.Parity], r.present[:], block.Data) {
		return false
	}

	for packet := block.FirstData; packet < block.DataEnd(); packet++ {
		r.holds[packet%ringPackets] = packet + 1
	}
	return true
}
