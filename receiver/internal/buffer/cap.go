package buffer

import (
	"errors"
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
	// tryRoomAfter is how long a memory or disk that has run out is taken to have no more room.
	tryRoomAfter = 10 * time.Second
)

// Needed is the least room in which a title plays: the plan's peak or, with repair, two blocks. In a file the peak takes more.
func Needed(a *wire.Announcement, inFile, canRepair bool) int64 {
	packetSize := int64(a.PacketSize)

	needed := int64(a.Reception.PeakBuffer) * packetSize
	if inFile {
		// Dropped parity leaves holes in the file until its zone has been played.
		geometry := wire.NewGeometry(a.Blocks)
		holes := needed / int64(geometry.Data()) * int64(geometry.Parity())
		needed = demux.FileRoom(needed+holes, a.Size)
	}
	if canRepair {
		largest := slices.MaxFunc(a.Blocks, func(a, b wire.BlockRun) int { return a.Data - b.Data })
		packets := max(2*largest.Data+1, minRepairBuffer)
		needed = min(needed, int64(packets)*packetSize)
	}
	return needed
}

// CapToTrack is the least cap for a title of very many packets, and zero for any other.
// It keeps such a title from taking more memory for bookkeeping than the cap allows for packets.
func CapToTrack(runs []wire.BlockRun) int64 {
	bookkeeping := int64(wire.NewGeometry(runs).Coded()) * bookkeepingPerPacket
	if bookkeeping > freeBookkeeping {
		return bookkeeping
	}
	return 0
}

// CanTrack reports whether the cap allows for the bookkeeping of another geometry.
func (b *Buffer) CanTrack(runs []wire.BlockRun) bool {
	return CapToTrack(runs) <= int64(b.capacity)*int64(b.packetSize)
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

// SetLeast tells how many bytes the viewing cannot do without. If the memory or disk runs out
// above that, it only lowers the cap for a while. Below that, it is an error.
func (b *Buffer) SetLeast(bytes int64) { b.least = bytes }

// tooLittleLeft reports whether a store is full because its memory or disk has run out, with too little held to play on.
func (b *Buffer) tooLittleLeft(full error) bool {
	return errors.Is(full, demux.ErrStore) && b.Bytes() < b.least
}

// evictAfter is for a store that is full, as its error says. It drops the held block that is due last, if that is due
// after this one, and reports whether it did. Nothing that late is kept until playback has made room.
func (b *Buffer) evictAfter(block wire.Block, full error) bool {
	b.fullAt = max(b.demux.Held(), 1)
	b.tryRoomIn = 0
	if errors.Is(full, demux.ErrStore) {
		b.tryRoomIn = tryRoomAfter
	}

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

// tryRoomAgain goes back to the whole cap some time after the memory or disk ran out, for only using it shows whether room has come back.
func (b *Buffer) tryRoomAgain(elapsed time.Duration) {
	if b.tryRoomIn <= 0 {
		return
	}

	b.tryRoomIn -= elapsed
	if b.tryRoomIn <= 0 {
		b.fullAt = 0
		b.roomEnd = float64(b.packets)
	}
}

// TakeMissingAgain is the first packet that went missing again since the last call, or [Buffer.Packets] if none did.
func (b *Buffer) TakeMissingAgain() int {
	first := b.missingAgain
	b.missingAgain = b.packets
	return first
}
