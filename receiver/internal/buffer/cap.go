package buffer

import (
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// bookkeepingPerPacket is the most bytes that the bit vectors and the address array take for a packet.
	bookkeepingPerPacket = 5
	// freeBookkeeping is what they may take however small the cap.
	freeBookkeeping = 32 << 20
	// minRepairBuffer, in packets, lets repair ask for more than a packet at a time.
	minRepairBuffer = 128
)

// Needed is the least cap under which a title plays: the plan's peak or, with repair, two blocks.
func Needed(a *wire.Announcement, inFile, canRepair bool) int64 {
	geometry := wire.NewGeometry(a.Blocks)
	packetSize := int64(a.PacketSize)

	needed := int64(a.Reception.PeakBuffer) * packetSize
	if inFile {
		// Dropped parity leaves holes in the file until its zone has been played.
		holes := needed / int64(geometry.Data()) * int64(geometry.Parity())
		needed = demux.FileRoom(needed+holes, a.Size)
	}
	if canRepair {
		largest := slices.MaxFunc(a.Blocks, func(a, b wire.BlockRun) int { return a.Data - b.Data })
		packets := max(2*largest.Data+1, minRepairBuffer)
		needed = min(needed, int64(packets)*packetSize)
	}
	return max(needed, capForBookkeeping(geometry))
}

// capForBookkeeping is the least cap for a title of very many packets, and zero for any other.
// It keeps such a title from taking more memory for bookkeeping than the cap allows for packets.
func capForBookkeeping(geometry *wire.Geometry) int64 {
	if bookkeeping := int64(geometry.Coded()) * bookkeepingPerPacket; bookkeeping > freeBookkeeping {
		return bookkeeping
	}
	return 0
}

// CanTrack reports whether the cap allows for the bookkeeping of another geometry.
func (b *Buffer) CanTrack(runs []wire.BlockRun) bool {
	return capForBookkeeping(wire.NewGeometry(runs)) <= int64(b.capacity)*int64(b.packetSize)
}

// SetHorizon keeps only the blocks that are due by a playing time and begin before a packet, and the one at the playhead.
func (b *Buffer) SetHorizon(t time.Duration, end int) {
	b.horizon = max(min(b.curve.DueBy(t), end), b.demux.Playhead()+1)
}

// KeepEnd bounds the blocks that are kept: those that begin before it.
func (b *Buffer) KeepEnd() int { return min(b.horizon, int(b.roomEnd)) }

// Keeps reports whether a data packet would be kept if it came.
func (b *Buffer) Keeps(packet int) bool {
	return packet < b.packets && b.geometry.OfData(packet).FirstData < b.KeepEnd()
}

// SureRoom is how many packets from the playhead on certainly fit.
func (b *Buffer) SureRoom() int {
	if b.fullAt > 0 {
		return b.fullAt/2 + 1
	}
	return b.capacity/2 + 1
}

// evictAfter is for a full store. It drops the held block that is due last, if that is due after
// this one, and reports whether it did. Nothing that late is kept until playback has made room.
func (b *Buffer) evictAfter(block wire.Block) bool {
	b.fullAt = max(b.demux.Held(), 1)
	if b.geometry.Parity() == 0 {
		b.top = b.demux.LastSet(b.top + 1) // each packet is a block, and this is quicker than trying them all
	}

	for b.top >= block.DataEnd() {
		last := b.geometry.OfData(b.top)
		b.top = last.FirstData - 1
		if b.evict(last) {
			return true
		}
	}

	b.roomEnd = float64(max(block.FirstData, b.demux.Playhead()+1))
	return false
}

// evict drops a block's data and parity, and reports whether any was held.
func (b *Buffer) evict(block wire.Block) bool {
	data := b.demux.Drop(block.FirstData, block.DataEnd())
	parity := b.demux.Drop(b.parityOf(block))
	if data+parity == 0 {
		return false
	}

	b.dropped += int64(data + parity)
	b.roomEnd = float64(block.FirstData)
	b.frontier = min(b.frontier, block.FirstData)
	b.missingAgain = min(b.missingAgain, block.FirstData)
	return true
}

// growRoom moves roomEnd on by the free space for each second of playback. So it grows slowly
// near the cap and not at all in a pause, and little is written only to be evicted.
func (b *Buffer) growRoom(playhead int, elapsed time.Duration) {
	if b.fullAt == 0 || playhead == b.roomGrewAt {
		return
	}
	b.roomGrewAt = playhead

	free := float64(max(b.fullAt-b.heldAhead(), 0))
	grown := b.roomEnd + free*elapsed.Seconds()
	sure := float64(playhead + b.SureRoom())
	b.roomEnd = min(max(grown, sure), float64(b.packets))
}

// TakeMissingAgain is the first packet that went missing again since the last call, or [Buffer.Packets] if none did.
func (b *Buffer) TakeMissingAgain() int {
	first := b.missingAgain
	b.missingAgain = b.packets
	return first
}
