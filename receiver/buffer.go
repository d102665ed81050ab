package receiver

import (
	"errors"
	"time"

	"github.com/bits-and-blooms/bitset"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// buffer adds blocks and a cap to the demux. Data packets have their own numbers
// there and parity packets follow them, so what is held outlives a change of geometry.
// All but demux is guarded by the stream's lock.
type buffer struct {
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
	rewind  int // the first packet dropped since takeRewind
	// dropped counts packets that were wanted but evicted or refused.
	dropped int64
}

func (b *buffer) setGeometry(runs []wire.BlockRun) {
	b.geometry = wire.NewGeometry(runs)
	b.demux.SetExtra(b.geometry.Parity())
	b.parityFloor, b.frontier = 0, b.demux.Playhead()
}

func (b *buffer) bytes() int64 { return int64(b.demux.Held()) * int64(b.packetSize) }

func (b *buffer) due(packet int) time.Duration { return b.curve.Due(max(packet, b.sought)) }

// blockDue is when the broadcast owes a data packet: together with its whole block.
func (b *buffer) blockDue(packet int) time.Duration {
	return b.curve.Due(b.geometry.OfData(packet).FirstData)
}

// parityOf bounds the demux's numbers for a block's parity.
func (b *buffer) parityOf(block wire.Block) (first, end int) {
	return b.packets + block.FirstParity, b.packets + block.FirstParity + block.Parity
}

// surplus is how many more packets of a block are at hand than it has data.
func (b *buffer) surplus(block wire.Block) (surplus, missingData int) {
	missingData = block.Data - b.demux.Count(block.FirstData, block.DataEnd())
	unusable := min(max(b.floor-block.FirstData, 0), block.Data)
	if end := min(uint(block.DataEnd()), b.givenUp.Len()); end > uint(block.FirstData) {
		unusable += int(b.givenUp.OnesBetween(uint(block.FirstData), end))
	}
	return b.demux.Count(b.parityOf(block)) - missingData - unusable, missingData
}

// shortOf is how many more data packets a block needs before the rest of it can be played.
func (b *buffer) shortOf(block wire.Block) int {
	surplus, missing := b.surplus(block)
	return min(max(-surplus, 0), missing)
}

// lacks reports whether any of a block's packets among the coded first to end-1 is missing.
func (b *buffer) lacks(block wire.Block, first, end int) bool {
	from, to := max(first-block.Coded, 0), min(end, block.CodedEnd())-block.Coded
	parity, _ := b.parityOf(block)
	return b.demux.Count(block.FirstData+from, block.FirstData+min(to, block.Data))+
		b.demux.Count(parity+max(from-block.Data, 0), parity+to-block.Data) < to-from
}

// loadCoded takes a packet by its place in the coded stream. Parity that is not
// needed counts as a duplicate. A packet that is not kept has no outcome.
func (b *buffer) loadCoded(coded int, payload []byte) (demux.Outcome, error) {
	block := b.geometry.OfCoded(coded)
	index := coded - block.Coded
	if index < block.Data {
		return b.loadData(block, block.FirstData+index, payload)
	}
	if b.shortOf(block) == 0 {
		return demux.Duplicate, nil
	}
	parity, _ := b.parityOf(block)
	return b.load(block, parity+index-block.Data, payload)
}

// loadData takes a data packet, and drops the parity that it makes needless.
func (b *buffer) loadData(block wire.Block, packet int, payload []byte) (demux.Outcome, error) {
	outcome, err := b.load(block, packet, payload)
	if block.Parity == 0 || outcome == 0 || outcome == demux.Duplicate {
		return outcome, err
	}
	first, end := b.parityOf(block)
	if surplus, missing := b.surplus(block); missing == 0 {
		b.demux.Drop(first, end)
	} else if surplus > 0 {
		last := b.demux.LastSet(end)
		b.demux.Drop(last, last+1)
	}
	return outcome, nil
}

func (b *buffer) load(block wire.Block, packet int, payload []byte) (demux.Outcome, error) {
	if block.FirstData >= b.keepEnd() {
		return 0, nil
	}
	for {
		outcome, err := b.demux.Load(packet, payload)
		switch {
		case err == nil:
			b.top = max(b.top, block.FirstData)
			return outcome, nil
		case errors.Is(err, demux.ErrFull) && b.evictAfter(block):
		case errors.Is(err, demux.ErrFull), errors.Is(err, demux.ErrBusy):
			b.dropped++
			return 0, nil
		default:
			return 0, err
		}
	}
}

// tidy follows up a round of loading.
func (b *buffer) tidy(elapsed time.Duration) {
	playhead := b.demux.Playhead()
	played := b.geometry.Parity()
	if playhead < b.packets {
		played = b.geometry.OfData(playhead).FirstParity
	}
	if played > b.parityFloor {
		b.demux.Drop(b.packets+b.parityFloor, b.packets+played)
		b.parityFloor = played
	}
	b.growRoom(playhead, elapsed)
	b.advanceFrontier()
}

func (b *buffer) advanceFrontier() {
	for {
		if b.frontier = b.demux.NextMissing(b.frontier); b.frontier == b.packets {
			return
		}
		block := b.geometry.OfData(b.frontier)
		if b.shortOf(block) > 0 {
			return
		}
		b.frontier = block.DataEnd()
	}
}

// giveUp skips the packet at the frontier.
func (b *buffer) giveUp() {
	b.givenUp.Set(uint(b.frontier))
	b.demux.Skip(b.frontier)
	b.advanceFrontier()
}

// seek moves the playhead to a packet at or before the one sought.
func (b *buffer) seek(packet, sought int) {
	if b.sought = sought; packet == b.demux.Playhead() {
		return
	}
	passed := uint(max(packet, b.demux.Playhead()))
	for i, found := b.givenUp.NextSet(0); found && i < passed; i, found = b.givenUp.NextSet(i) {
		b.givenUp.Clear(i)
	}
	b.demux.Seek(packet)
	b.floor, b.frontier, b.parityFloor = packet, packet, 0
	b.rewind, b.room = min(b.rewind, packet), float64(b.packets)
	b.tidy(0)
}
