// Package buffer adds blocks and a cap to the demux. It is told of packets and
// of the playhead, and answers how far playing can go and what a block lacks.
package buffer

import (
	"time"

	"github.com/bits-and-blooms/bitset"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// Buffer is what a viewing holds. Data packets have their own numbers in the demux
// and parity packets follow them, so what is held outlives a change of geometry.
// Only the demux may be used by two goroutines at once.
type Buffer struct {
	demux      *demux.Demux
	geometry   *wire.Geometry
	curve      wire.Curve
	packets    int // of data
	packetSize int
	capacity   int // packets under the cap

	// frontier is the first data packet that can be neither played nor rebuilt.
	frontier int
	// Packets below floor were jumped over and those in givenUp were skipped:
	// their bits are set, but they cannot help to rebuild a block.
	floor   int
	givenUp bitset.BitSet
	// sought is where playback was last told to go. The playhead may lie before
	// it, in the same block, and the packets between are due together with it.
	sought int
	// parityFloor is the first parity packet whose block has not been played.
	parityFloor int

	// Blocks that begin at or after horizon (the plan's) or room (the cap's) are not kept.
	horizon int
	room    float64
	roomFor int // the playhead when room last grew
	top     int // no block after this data packet has anything held
	fullAt  int // packets held when the store last was full; zero if it never was
	// missingAgain is the first packet dropped since TakeMissingAgain.
	missingAgain int
	// dropped counts packets that were wanted but evicted or refused.
	dropped int64

	window            window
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
		demux: d, curve: a.Deadlines, packets: packets, packetSize: a.PacketSize,
		capacity: int(min(limit/int64(a.PacketSize), wire.MaxPackets)),
		horizon:  packets, room: float64(packets), missingAgain: packets, window: window{on: rewind},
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
	b.parityFloor, b.frontier = 0, b.demux.Playhead()
	b.advanceFrontier()
}

// SetDeadlines takes up other deadlines for the same file, and returns how much later they put the playhead.
func (b *Buffer) SetDeadlines(curve wire.Curve) time.Duration {
	playhead := b.Playhead()
	before := b.Due(playhead)
	b.curve = curve
	return b.Due(playhead) - before
}

// Tidy follows up a round of loading, which came that long after the one before.
func (b *Buffer) Tidy(elapsed time.Duration) {
	playhead := b.demux.Playhead()
	if played := b.parityBefore(playhead); played > b.parityFloor {
		b.demux.Drop(b.packets+b.parityFloor, b.packets+played)
		b.parityFloor = played
	}
	b.growRoom(playhead, elapsed)
	b.advanceFrontier()
}

func (b *Buffer) advanceFrontier() {
	for {
		if b.frontier = b.demux.NextMissing(b.frontier); b.frontier == b.packets {
			return
		}
		block := b.geometry.OfData(b.frontier)
		if b.ShortOf(block) > 0 {
			return
		}
		b.frontier = block.DataEnd()
	}
}

// GiveUp skips the packet at the frontier.
func (b *Buffer) GiveUp() {
	b.givenUp.Set(uint(b.frontier))
	b.demux.Skip(b.frontier)
	b.advanceFrontier()
}

// Seek moves the playhead to a packet at or before the one sought.
func (b *Buffer) Seek(packet, sought int) {
	if b.sought = sought; packet == b.demux.Playhead() {
		return
	}
	from := b.demux.Playhead()
	passed := uint(max(packet, from))
	for i, found := b.givenUp.NextSet(0); found && i < passed; i, found = b.givenUp.NextSet(i) {
		b.givenUp.Clear(i)
	}
	b.demux.Seek(packet)
	b.floor, b.frontier, b.parityFloor = packet, packet, 0
	block := b.geometry.OfData(packet)
	if b.window.follow(packet > from, packet, block); b.window.on {
		b.parityFloor = block.FirstParity // what is passed keeps its parity
	}
	b.missingAgain, b.room = min(b.missingAgain, packet), float64(b.packets)
	b.Tidy(0)
}
