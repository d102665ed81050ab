package buffer

import (
	"time"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// Demux is where the displayer takes the packets from.
func (b *Buffer) Demux() *demux.Demux { return b.demux }

// Geometry is the title's blocks.
func (b *Buffer) Geometry() *wire.Geometry { return b.geometry }

// Packets is the number of data packets in the title.
func (b *Buffer) Packets() int { return b.packets }

// Playhead is the next data packet to play.
func (b *Buffer) Playhead() int { return b.demux.Playhead() }

// Frontier is the first data packet that can be neither played nor rebuilt.
func (b *Buffer) Frontier() int { return b.frontier }

// Complete reports whether all the rest of the title can be played.
func (b *Buffer) Complete() bool { return b.frontier == b.packets }

// NextMissing is the first data packet from this one on that is neither held, played nor abandoned.
func (b *Buffer) NextMissing(from int) int { return b.demux.NextMissing(max(from, b.window.wanted)) }

// NextShort is the first data packet from this one on that is missing and cannot be rebuilt.
func (b *Buffer) NextShort(from int) int {
	playhead := b.demux.Playhead()
	for {
		if playhead <= from { // all up to the frontier is known to be playable
			from = max(from, b.frontier)
		}
		from = b.demux.NextMissing(from)
		if from == b.packets {
			return from
		}

		block := b.geometry.OfData(from)
		if b.ShortOf(block) > 0 {
			return from
		}
		from = block.DataEnd()
	}
}

// FrontierAfterSeek is where the frontier would be with the playhead at a packet that [Buffer.Via] gave.
// It may be too low if the seek goes back across something that was forgotten.
func (b *Buffer) FrontierAfterSeek(packet int) int {
	_, forgotten := b.demux.Behind()
	if packet < forgotten {
		return packet
	}

	// Via enters a block in the middle only if the rest is there, or is to be fetched.
	block := b.geometry.OfData(packet)
	missing := b.demux.NextMissing(packet)
	entersMidway := packet > block.FirstData && packet != b.demux.Playhead()
	if entersMidway && missing < block.DataEnd() {
		return missing
	}
	return b.NextShort(packet)
}

// Bytes is how much is held.
func (b *Buffer) Bytes() int64 { return int64(b.demux.Held()) * int64(b.packetSize) }

// Dropped counts the packets that were wanted but evicted or refused.
func (b *Buffer) Dropped() int64 { return b.dropped }

// Due is the playing time of a data packet. One before the packet last sought is due together with that.
func (b *Buffer) Due(packet int) time.Duration { return b.curve.Due(max(packet, b.sought)) }

// DueBy counts the data packets whose playing time is at or before t.
func (b *Buffer) DueBy(t time.Duration) int { return b.curve.DueBy(t) }

// BlockDue is when the broadcast owes a data packet: together with its whole block.
func (b *Buffer) BlockDue(packet int) time.Duration {
	return b.curve.Due(b.geometry.OfData(packet).FirstData)
}

// Via is where to put the playhead for a seek to a packet. Parity rebuilds only whole blocks,
// so if anything is missing, the block is gone through from its start without being shown. With repair that is done only going back,
// to a block whose start is still held, or for a block that can be rebuilt. Held is as [Buffer.Behind] gives it.
func (b *Buffer) Via(sought, held int, repair bool) int {
	block := b.geometry.OfData(sought)
	playhead := b.demux.Playhead()
	back := sought < playhead

	soughtForgotten := back && sought < held
	restIsThere := !soughtForgotten && b.demux.NextMissing(sought) >= block.DataEnd()
	if block.Parity == 0 || restIsThere {
		return sought
	}

	startIsKept := back && held <= block.FirstData
	if repair && !startIsKept && !b.canRebuild(block, back) {
		return sought
	}
	if back {
		return block.FirstData
	}
	return max(block.FirstData, playhead)
}

// canRebuild reports whether a block has holes that parity would fill after a seek, forward or back, through its start.
func (b *Buffer) canRebuild(block wire.Block, back bool) bool {
	_, forgotten := b.demux.Behind()
	if back && block.FirstData < forgotten {
		return false
	}
	surplus, missing := b.surplus(block)
	return missing > 0 && surplus >= 0
}

// DueAt is the playing time of a data packet, wherever the playhead is.
func (b *Buffer) DueAt(packet int) time.Duration { return b.curve.Due(packet) }

// parityOf bounds the demux's numbers for a block's parity.
func (b *Buffer) parityOf(block wire.Block) (first, end int) {
	return b.packets + block.FirstParity, b.packets + block.FirstParity + block.Parity
}

// surplus is how many more packets of a block are at hand than a rebuild needs. It is negative if there are too few.
func (b *Buffer) surplus(block wire.Block) (surplus, missingData int) {
	missingData = block.Data - b.demux.Count(block.FirstData, block.DataEnd())

	// Packets that were jumped over or given up do not count as missing, but their bytes are not there.
	var unusable int
	if block.FirstData < b.floor && b.floor < block.DataEnd() {
		unusable = b.floor - block.FirstData
	}
	end := min(uint(block.DataEnd()), b.givenUp.Len())
	if end > uint(block.FirstData) {
		unusable += int(b.givenUp.OnesBetween(uint(block.FirstData), end))
	}

	parity := b.demux.Count(b.parityOf(block))
	return parity - missingData - unusable, missingData
}

// ShortOf is how many more data packets a block needs before the rest of it can be played.
func (b *Buffer) ShortOf(block wire.Block) int {
	surplus, missing := b.surplus(block)
	return min(max(-surplus, 0), missing)
}

// Lacks reports whether any of a block's packets among the coded first to end-1 is missing.
func (b *Buffer) Lacks(block wire.Block, first, end int) bool {
	// From and to count from the block's first packet, and its parity follows its data.
	from := max(first-block.Coded, 0)
	to := min(end, block.CodedEnd()) - block.Coded

	firstParity, _ := b.parityOf(block)
	data := b.demux.Count(block.FirstData+from, block.FirstData+min(to, block.Data))
	parity := b.demux.Count(firstParity+max(from-block.Data, 0), firstParity+to-block.Data)
	return data+parity < to-from
}
