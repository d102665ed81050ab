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
	// Everything before tail is forgotten. Trim has reached trimmed, and spares what a jump has passed.
	tail, trimmed int
	// wanted is the first packet that the groups are to bring.
	wanted int
}

// Behind tells how far a seek can go back. From held up to the playhead every packet is held.
// From wanted on, those that are not are still expected from the groups.
func (b *Buffer) Behind() (held, wanted int) {
	held, wanted = b.demux.Behind()
	return held, min(held, max(wanted, b.window.wanted))
}

// AbandonPassed stops expecting what is missing behind the playhead.
func (b *Buffer) AbandonPassed() { b.window.wanted = b.demux.Playhead() }

// Trim forgets the blocks that were played before a playing time, or before a data packet if that is earlier.
func (b *Buffer) Trim(t time.Duration, packet int) {
	end := b.geometry.OfData(max(min(b.curve.DueBy(t-1), packet, b.demux.Playhead(), b.packets-1), 0)).FirstData
	if w := &b.window; w.on && end > w.trimmed {
		b.forget(w.trimmed, end)
		if w.tail >= w.trimmed {
			w.tail = max(w.tail, end)
		}
		w.trimmed = end
	}
}

// KeptBytes is how much of what is held lies behind the playhead.
func (b *Buffer) KeptBytes() int64 { return int64(b.demux.Held()-b.heldAhead()) * int64(b.packetSize) }

// heldAhead counts the buffers that playing on needs.
func (b *Buffer) heldAhead() int {
	held := b.demux.Held()
	if !b.window.on {
		return held
	}
	return min(b.demux.Count(b.demux.Playhead(), b.packets)+b.demux.Count(b.packets+b.parityFloor, b.packets+b.geometry.Parity()), held)
}

// keep stores a packet that is played without a buffer, if the window has room.
func (b *Buffer) keep(packet int, payload []byte) {
	for again := b.window.on; again; {
		again = errors.Is(b.demux.Keep(packet, payload), demux.ErrFull) && b.forgetBefore(packet)
	}
}

// forgetBefore frees the oldest block of the window that has anything held before a data packet. It reports whether there was one.
func (b *Buffer) forgetBefore(packet int) bool {
	w := &b.window
	for limit := min(packet, b.demux.Playhead()); w.on && w.tail < limit; {
		first := w.tail
		if w.tail = min(b.geometry.OfData(first).DataEnd(), limit); b.forget(first, w.tail) > 0 {
			return true
		}
	}
	return false
}

// forget frees the data packets first to end-1, and the parity of the blocks that end among them.
func (b *Buffer) forget(first, end int) (freed int) {
	return b.demux.Forget(first, end) + b.demux.Drop(b.packets+b.parityBefore(first), b.packets+b.parityBefore(end))
}

// parityBefore counts the parity packets of the blocks before that of a data packet.
func (b *Buffer) parityBefore(packet int) int {
	if packet >= b.packets {
		return b.geometry.Parity()
	}
	return b.geometry.OfData(packet).FirstParity
}

// loadPassed takes a packet of a block behind the playhead. If it does not fit, the window ends after that block.
func (b *Buffer) loadPassed(block wire.Block, packet int, payload []byte) (demux.Outcome, error) {
	for {
		switch outcome, err := b.demux.Load(packet, payload); {
		case errors.Is(err, demux.ErrFull) && b.forgetBefore(block.FirstData):
		case errors.Is(err, demux.ErrFull), errors.Is(err, demux.ErrBusy):
			b.forget(b.window.tail, block.DataEnd())
			b.window.tail = max(b.window.tail, block.DataEnd())
			return 0, nil
		default:
			return outcome, err
		}
	}
}

// follow is told of a seek to a packet of a block.
func (w *window) follow(forward bool, packet int, block wire.Block) {
	if forward || block.FirstData < w.trimmed {
		w.trimmed = block.FirstData
	}
	w.tail, w.wanted = min(w.tail, block.FirstData), min(w.wanted, packet)
}
