// Package buffer adds blocks and a cap to the demux. It is told of packets and
// of the playhead, and answers how far playing can go and what a block lacks.
//
// Packets are numbered in two ways. The coded stream, which the groups carry, has each block's
// data followed by its parity. The demux has all the data packets first and all parity after
// them, so that the data outlives a change of geometry. "Coded" marks numbers of the first kind.
package buffer

import (
	"time"

	"github.com/bits-and-blooms/bitset"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// Buffer is what a viewing holds. It is in charge of:
//   - the frontier, and how many packets each block lacks (view.go);
//   - keeping only as much parity as a block needs (load.go);
//   - staying under the cap, by evicting what is due last (cap.go);
//   - what is kept behind the playhead (rewind.go).
//
// It has no lock. Only its demux may be used by two goroutines at once, and the
// reader does so: the playhead may move on between any two looks at it.
type Buffer struct {
	demux      *demux.Demux
	geometry   *wire.Geometry
	curve      wire.Curve
	packets    int // how many data packets the title has
	packetSize int
	capacity   int   // how many packets fit under the cap
	least      int64 // the bytes that the viewing cannot do without

	// frontier is the first data packet that can be neither played nor rebuilt.
	frontier int
	// Packets below floor were jumped over and not kept, and those in givenUp were skipped:
	// their bits are set, but they cannot help to rebuild a block.
	floor   int
	givenUp bitset.BitSet
	// sought is where playback was last told to go. The playhead may lie before
	// it, in the same block, and the packets between are due together with it.
	sought int
	// parityFloor is the first parity packet whose block has not been played.
	parityFloor int

	// A block is kept only if it begins before the data packets horizon, which the plan sets,
	// and roomEnd, which the cap sets. The latter grows by fractions of a packet.
	horizon int
	roomEnd float64
	// roomGrewAt is where the playhead was when roomEnd last grew.
	roomGrewAt int
	// top is a data packet after whose block nothing is held.
	top int
	// fullAt is how many packets were held when the store was last full, or zero if it never was.
	fullAt int
	// tryRoomIn is above zero if the store was full below its cap. It is the time until the whole cap is tried again.
	tryRoomIn time.Duration
	// missingAgain is the first packet dropped since TakeMissingAgain.
	missingAgain int
	// dropped counts packets that were wanted but evicted or refused.
	dropped int64

	window window
	// rebuilt and repaired record where packets came from, for Slice.
	rebuilt, repaired packetSet
}

// New makes a buffer for a title in a store of at most limit bytes. It owns the store, even if it fails.
// With rewind it keeps what lies behind the playhead, until [Buffer.Trim] or the cap says otherwise.
func New(a *wire.Announcement, store demux.Store, limit int64, rewind bool) (*Buffer, error) {
	d, err := demux.New(demux.Config{Size: a.Size, PacketSize: a.PacketSize, Store: store, KeepPlayed: rewind})
	if err != nil {
		_ = store.Close()
		return nil, err
	}

	packets := a.Deadlines.Packets()
	b := &Buffer{
		demux:        d,
		curve:        a.Deadlines,
		packets:      packets,
		packetSize:   a.PacketSize,
		capacity:     int(min(limit/int64(a.PacketSize), wire.MaxPackets)),
		horizon:      packets,
		roomEnd:      float64(packets),
		missingAgain: packets,
		window:       window{on: rewind},
	}
	b.SetBlocks(a.Blocks)
	return b, nil
}

// Close gives back the store.
func (b *Buffer) Close() error { return b.demux.Close() }

// SetBlocks takes up another geometry of the same file. The data stays and the parity goes.
func (b *Buffer) SetBlocks(runs []wire.BlockRun) {
	b.geometry = wire.NewGeometry(runs)
	b.demux.SetExtra(b.geometry.Parity())
	b.parityFloor = 0
	b.frontier = b.demux.Playhead()
	b.window.playable = b.packets
	b.advanceFrontier()
}

// SetDeadlines takes up other deadlines for the same file, and returns how much later they put the playhead.
func (b *Buffer) SetDeadlines(curve wire.Curve) time.Duration {
	playhead := b.Playhead()
	before := b.Due(playhead)
	b.curve = curve
	return b.Due(playhead) - before
}

// Tidy must follow each round of loading, and is told the time since the round before. It drops the
// parity of the blocks that have been played, and brings what is kept and the frontier up to date.
func (b *Buffer) Tidy(elapsed time.Duration) {
	playhead := b.demux.Playhead()
	if played := b.parityBefore(playhead); played > b.parityFloor {
		b.demux.Drop(b.packets+b.parityFloor, b.packets+played)
		b.parityFloor = played
	}

	b.growRoom(playhead, elapsed)
	b.tryRoomAgain(elapsed)
	b.advanceFrontier()
}

// advanceFrontier moves the frontier past all that is held or can be rebuilt.
func (b *Buffer) advanceFrontier() { b.frontier = b.NextShort(b.frontier) }

// GiveUp skips the packet at the frontier.
func (b *Buffer) GiveUp() {
	b.givenUp.Set(uint(b.frontier))
	b.demux.Skip(b.frontier)
	b.advanceFrontier()
}

// Seek moves the playhead to a packet at or before the one sought, as [Buffer.Via] gives it.
func (b *Buffer) Seek(packet, sought int) {
	b.sought = sought
	from := b.demux.Playhead()
	if packet == from {
		return
	}

	b.forgetGivenUp(max(packet, from))
	b.demux.Seek(packet)
	_, b.floor = b.demux.Behind()
	b.frontier = packet
	b.missingAgain = min(b.missingAgain, packet)
	b.roomEnd = float64(b.packets)

	block := b.geometry.OfData(packet)
	b.window.follow(packet > from, packet, block)

	// Tidy drops the parity from parityFloor up to the playhead. What a rewinding
	// buffer has passed keeps its parity, even if that is only the start of a block.
	switch {
	case !b.window.on:
		b.parityFloor = 0
	case b.demux.NextMissing(block.FirstData) < packet:
		b.parityFloor = block.FirstParity + block.Parity
	default:
		b.parityFloor = block.FirstParity
	}
	b.Tidy(0)
}

// forgetGivenUp clears the record of the packets before end that were given up.
func (b *Buffer) forgetGivenUp(end int) {
	packet, found := b.givenUp.NextSet(0)
	for found && packet < uint(end) {
		b.givenUp.Clear(packet)
		packet, found = b.givenUp.NextSet(packet)
	}
}
