package buffer

import (
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// bookkeepingPerPacket is the most that the bit vectors and the address array take.
	bookkeepingPerPacket = 5
	// freeBookkeeping is what they may take however small the cap.
	freeBookkeeping = 32 << 20
	// minRepairBuffer, in packets, lets repair ask for more than a packet at a time.
	minRepairBuffer = 128
)

// Needed is the least cap under which a title plays: the plan's peak or, with repair, two blocks.
func Needed(a *wire.Announcement, inFile, canRepair bool) int64 {
	geometry, packetSize := wire.NewGeometry(a.Blocks), int64(a.PacketSize)
	needed := int64(a.Reception.PeakBuffer) * packetSize
	if inFile {
		// Dropped parity leaves holes in the file until its zone has been played.
		needed = demux.FileRoom(needed+needed/int64(geometry.Data())*int64(geometry.Parity()), a.Size)
	}
	if canRepair {
		largest := slices.MaxFunc(a.Blocks, func(a, b wire.BlockRun) int { return a.Data - b.Data })
		needed = min(needed, int64(max(2*largest.Data+1, minRepairBuffer))*packetSize)
	}
	return max(needed, capForBookkeeping(geometry))
}

// capForBookkeeping keeps a title of very many packets from taking more beside the buffer than in it.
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
func (b *Buffer) KeepEnd() int { return min(b.horizon, int(b.room)) }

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

// evictAfter drops the held block that is due last, if it is due after this one.
// Nothing that late is kept until playback has made room.
func (b *Buffer) evictAfter(block wire.Block) bool {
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
			b.frontier, b.missingAgain = min(b.frontier, last.FirstData), min(b.missingAgain, last.FirstData)
			return true
		}
	}
	b.room = float64(max(block.FirstData, b.demux.Playhead()+1))
	return false
}

// growRoom reaches out by the free space each second of playback: gently near
// the cap and not at all in a pause, so that little is written only to be evicted.
func (b *Buffer) growRoom(playhead int, elapsed time.Duration) {
	if b.fullAt > 0 && playhead != b.roomFor {
		b.roomFor = playhead
		free := float64(max(b.fullAt-b.heldAhead(), 0))
		b.room = min(max(b.room+free*elapsed.Seconds(), float64(playhead+b.SureRoom())), float64(b.packets))
	}
}

// TakeMissingAgain is the first packet that went missing again since the last call.
func (b *Buffer) TakeMissingAgain() int {
	first := b.missingAgain
	b.missingAgain = b.packets
	return first
}
