package buffer

import (
	"errors"
	"time"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// window is what a buffer that rewinds holds behind the playhead: what was played lately, and what
// a jump forward has passed. The groups go on bringing the rest of that, so that the jump can be undone.
// All of it gives way, oldest first, to anything ahead of the playhead.
type window struct {
	on bool
	// tail is the data packet before which everything is forgotten.
	tail int
	// trimmed is where Trim goes on from. A jump forward moves it along, so that Trim spares what was passed.
	trimmed int
	// wanted is the first packet that the groups are to bring.
	wanted int
	// entered is where the last seek put the playhead. The displayer has had no packet before it.
	entered int
	// playable saves Behind from looking at each block again: none from there up to the playhead was short of a packet.
	playable int
}

// Behind tells how far a seek can go back. From held up to the playhead every packet is held or
// can be rebuilt. From wanted on, those that are not held are still expected from the groups.
func (b *Buffer) Behind() (held, wanted int) {
	w := &b.window
	held, forgotten := b.demux.Behind()
	wanted = min(held, max(forgotten, w.wanted))

	// A block that is partly forgotten cannot be rebuilt.
	if w.playable >= forgotten {
		held = min(held, w.playable)
	}
	for held > forgotten {
		block := b.geometry.OfData(held - 1)
		if block.FirstData < forgotten || b.ShortOf(block) > 0 {
			break
		}
		held = block.FirstData
	}
	w.playable = held
	return held, wanted
}

// AbandonPassed stops expecting what is missing behind the playhead.
func (b *Buffer) AbandonPassed() { b.window.wanted = b.demux.Playhead() }

// Trim forgets the blocks that were played before a playing time, or before a data packet if that is earlier.
func (b *Buffer) Trim(t time.Duration, packet int) {
	w := &b.window
	firstKept := max(min(b.curve.DueBy(t-1), packet, b.demux.Playhead(), b.packets-1), 0)
	end := b.geometry.OfData(firstKept).FirstData
	if !w.on || end <= w.trimmed {
		return
	}

	b.forget(w.trimmed, end)
	if w.tail >= w.trimmed { // or what a jump has passed lies between them
		w.tail = max(w.tail, end)
	}
	w.trimmed = end
}

// KeptBytes is how much of what is held lies behind the playhead.
func (b *Buffer) KeptBytes() int64 { return int64(b.demux.Held()-b.heldAhead()) * int64(b.packetSize) }

// heldAhead counts the buffers that playing on needs.
func (b *Buffer) heldAhead() int {
	held := b.demux.Held()
	if !b.window.on {
		return held
	}

	data := b.demux.Count(b.demux.Playhead(), b.packets)
	parity := b.demux.Count(b.packets+b.parityFloor, b.packets+b.geometry.Parity())
	return min(data+parity, held)
}

// keep stores a packet that is played without a buffer, if the window has room.
func (b *Buffer) keep(packet int, payload []byte) {
	if !b.window.on {
		return
	}
	for {
		err := b.demux.Keep(packet, payload)
		if !errors.Is(err, demux.ErrFull) {
			return
		}
		if freed := b.forgetBefore(packet); !freed {
			return
		}
	}
}

// forgetBefore frees the oldest block of the window that has anything held before a data packet. It reports whether there was one.
func (b *Buffer) forgetBefore(packet int) bool {
	w := &b.window
	limit := min(packet, b.neededFrom())
	for w.on && w.tail < limit {
		first := w.tail
		w.tail = min(b.geometry.OfData(first).DataEnd(), limit)
		if freed := b.forget(first, w.tail); freed > 0 {
			return true
		}
	}
	return false
}

// neededFrom is the first data packet that playing on needs. That is the playhead, unless its block
// has a hole and was entered in the middle, for a rebuild then needs what the displayer has not had.
func (b *Buffer) neededFrom() int {
	playhead := b.demux.Playhead()
	if !b.window.on || playhead == b.packets {
		return playhead
	}

	block := b.geometry.OfData(playhead)
	if block.FirstData < b.window.entered && b.demux.NextMissing(playhead) < block.DataEnd() {
		return block.FirstData
	}
	return playhead
}

// forget frees the data packets first to end-1, and the parity of the blocks that end among them.
func (b *Buffer) forget(first, end int) (freed int) {
	data := b.demux.Forget(first, end)
	parity := b.demux.Drop(b.packets+b.parityBefore(first), b.packets+b.parityBefore(end))
	return data + parity
}

// parityBefore counts the parity packets of the blocks before that of a data packet.
func (b *Buffer) parityBefore(packet int) int {
	if packet >= b.packets {
		return b.geometry.Parity()
	}
	return b.geometry.OfData(packet).FirstParity
}

// loadPassed takes a packet of a block behind the playhead. If it does not fit, the window is cut to what follows that block.
func (b *Buffer) loadPassed(block wire.Block, packet int, payload []byte) (demux.Outcome, error) {
	outcome, err := b.demux.Load(packet, payload)
	for errors.Is(err, demux.ErrFull) {
		if freed := b.forgetBefore(block.FirstData); !freed {
			break
		}
		outcome, err = b.demux.Load(packet, payload)
	}

	if refused(err) {
		b.forget(b.window.tail, block.DataEnd())
		b.window.tail = max(b.window.tail, block.DataEnd())
		return notKept, nil
	}
	return outcome, err
}

// follow is told of a seek to a packet of a block.
func (w *window) follow(forward bool, packet int, block wire.Block) {
	if forward || block.FirstData < w.trimmed {
		w.trimmed = block.FirstData
	}
	w.tail = min(w.tail, block.FirstData)
	w.wanted = min(w.wanted, packet)
	w.entered = packet
	w.playable = packet
}
