package receiver

import (
	"fmt"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// bookkeepingPerPacket is the most that the bit vectors and the address array take.
const bookkeepingPerPacket = 5

// minRepairBuffer, in packets, lets repair ask for more than a packet at a time.
const minRepairBuffer = 128

// newBuffer checks the cap against the title's needs before it allocates anything.
func newBuffer(t Title, c Config, canRepair bool) (*buffer, error) {
	limit := c.BufferSize
	if limit <= 0 {
		limit = defaultCap(c.BufferDir)
	}
	if needed := capNeeded(t, c, canRepair); needed > limit {
		return nil, fmt.Errorf("%w: %q needs %s and the cap is %s; raise it, buffer on disk, or broadcast with repair or --max-buffer",
			ErrBufferTooSmall, t.Name(), units.SizeAtLeast(needed), units.Size(limit))
	}
	store, err := newStore(c, t.a.PacketSize, limit)
	if err != nil {
		return nil, err
	}
	d, err := demux.New(demux.Config{Size: t.a.Size, PacketSize: t.a.PacketSize, Store: store})
	if err != nil {
		_ = store.Close()
		return nil, err
	}
	packets := t.a.Deadlines.Packets()
	b := &buffer{
		demux: d, curve: t.a.Deadlines, packets: packets, packetSize: t.a.PacketSize,
		capacity: int(min(limit/int64(t.a.PacketSize), wire.MaxPackets)),
		horizon:  packets, room: float64(packets), rewind: packets,
	}
	b.setGeometry(t.a.Blocks)
	return b, nil
}

func newStore(c Config, packetSize int, limit int64) (demux.Store, error) {
	switch {
	case c.Store != nil:
		return c.Store(packetSize, limit)
	case c.BufferDir != "":
		return demux.NewFileStore(c.BufferDir, packetSize, limit)
	}
	return demux.NewMemoryStore(packetSize, limit), nil
}

// capNeeded is the plan's peak or, with repair, two blocks.
func capNeeded(t Title, c Config, canRepair bool) int64 {
	geometry := wire.NewGeometry(t.a.Blocks)
	needed := t.PeakBuffer()
	if c.BufferDir != "" {
		// Dropped parity leaves holes in the file until its zone has been played.
		needed = demux.FileRoom(needed+needed/int64(geometry.Data())*int64(geometry.Parity()), t.a.Size)
	}
	if canRepair {
		largest := slices.MaxFunc(t.a.Blocks, func(a, b wire.BlockRun) int { return a.Data - b.Data })
		needed = min(needed, t.bytes(max(2*largest.Data+1, minRepairBuffer)))
	}
	return max(needed, capForBookkeeping(t))
}

// capForBookkeeping keeps a title of very many packets from taking more beside the buffer than in it.
func capForBookkeeping(t Title) int64 {
	if bookkeeping := int64(wire.NewGeometry(t.a.Blocks).Coded()) * bookkeepingPerPacket; bookkeeping > freeBookkeeping {
		return bookkeeping
	}
	return 0
}

// keepEnd bounds the blocks that are kept: those that begin before it.
func (b *buffer) keepEnd() int { return min(b.horizon, int(b.room)) }

func (b *buffer) keeps(packet int) bool {
	return packet < b.packets && b.geometry.OfData(packet).FirstData < b.keepEnd()
}

// sureRoom is how many packets from the playhead on certainly fit.
func (b *buffer) sureRoom() int {
	if b.fullAt > 0 {
		return b.fullAt/2 + 1
	}
	return b.capacity/2 + 1
}

// evictAfter drops the held block that is due last, if it is due after this one.
// Nothing that late is kept until playback has made room.
func (b *buffer) evictAfter(block wire.Block) bool {
	b.fullAt = max(b.demux.Held(), 1)
	if b.geometry.Parity() == 0 {
		b.top = b.demux.LastSet(b.top + 1) // quicker than trying every packet
	}
	for b.top >= block.DataEnd() {
		last := b.geometry.OfData(b.top)
		b.top = last.FirstData - 1
		if dropped := b.demux.Drop(last.FirstData, last.DataEnd()) + b.demux.Drop(b.parityOf(last)); dropped > 0 {
			b.dropped += int64(dropped)
			b.room = float64(last.FirstData)
			b.frontier, b.rewind = min(b.frontier, last.FirstData), min(b.rewind, last.FirstData)
			return true
		}
	}
	b.room = float64(max(block.FirstData, b.demux.Playhead()+1))
	return false
}

// growRoom reaches out by the free space each second of playback: gently near
// the cap and not at all in a pause, so that little is written only to be evicted.
func (b *buffer) growRoom(playhead int, elapsed time.Duration) {
	if b.fullAt > 0 && playhead != b.roomFor {
		b.roomFor = playhead
		free := float64(max(b.fullAt-b.demux.Held(), 0))
		b.room = min(max(b.room+free*elapsed.Seconds(), float64(playhead+b.sureRoom())), float64(b.packets))
	}
}

// takeRewind is the first packet that went missing again since the last call.
func (b *buffer) takeRewind() int {
	rewind := b.rewind
	b.rewind = b.packets
	return rewind
}
