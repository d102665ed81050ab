package displayer

import (
	"errors"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/erasure"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const stageSlots = wire.MaxBlockPackets

// stage is the displayer's own memory: a ring of one block's length. It keeps the
// packets just played, whose buffers are free again, because a rebuild needs them.
type stage struct {
	packetSize int
	memory     []byte
	holds      [stageSlots]int // one above the packet in each slot

	rebuilder erasure.Rebuilder
	parity    []byte
	shards    [stageSlots][]byte
	present   [stageSlots]bool
}

func (g *stage) init(packetSize int) {
	g.packetSize, g.memory = packetSize, make([]byte, stageSlots*packetSize)
}

func (g *stage) forget() { clear(g.holds[:]) }

func (g *stage) has(packet int) bool { return g.holds[packet%stageSlots] == packet+1 }

func (g *stage) packet(packet int) []byte {
	return g.memory[packet%stageSlots*g.packetSize:][:g.packetSize]
}

func (g *stage) put(packet int, payload []byte) {
	slot := g.packet(packet)
	clear(slot[copy(slot, payload):])
	g.holds[packet%stageSlots] = packet + 1
}

// gather copies in what is held of a block. Parity comes first: a loader drops
// it only when data has taken its place, which is then seen.
func (g *stage) gather(from *demux.Demux, block wire.Block, firstParity int) error {
	if need := block.Parity * g.packetSize; len(g.parity) < need {
		g.parity = make([]byte, need)
	}
	for i := block.Data + block.Parity - 1; i >= 0; i-- {
		var err error
		if packet := block.FirstData + i; i >= block.Data {
			g.shards[i] = g.parity[(i-block.Data)*g.packetSize:][:g.packetSize]
			err = from.Copy(firstParity+i-block.Data, g.shards[i])
		} else if g.shards[i] = g.packet(packet); !g.has(packet) {
			g.holds[packet%stageSlots] = 0
			err = from.Copy(packet, g.shards[i])
		}
		if g.present[i] = err == nil; err != nil && !errors.Is(err, demux.ErrMissing) && !errors.Is(err, demux.ErrPacket) {
			return err
		}
	}
	return nil
}

func (g *stage) rebuild(block wire.Block) bool {
	if !g.rebuilder.Rebuild(g.shards[:block.Data+block.Parity], g.present[:], block.Data) {
		return false
	}
	for packet := block.FirstData; packet < block.DataEnd(); packet++ {
		g.holds[packet%stageSlots] = packet + 1
	}
	return true
}
