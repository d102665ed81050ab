package buffer

import (
	"errors"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// Wants reports whether a packet of the coded stream is missing and, if it is parity, of any use.
func (b *Buffer) Wants(coded int) bool {
	block, packet := b.locate(coded)
	return !b.demux.Has(packet) && (packet < b.packets || b.ShortOf(block) > 0)
}

// locate gives the block and the demux's number of a packet of the coded stream.
func (b *Buffer) locate(coded int) (block wire.Block, packet int) {
	block = b.geometry.OfCoded(coded)
	if index := coded - block.Coded; index >= block.Data {
		return block, b.packets + block.FirstParity + index - block.Data
	}
	return block, block.FirstData + coded - block.Coded
}

// LoadCoded takes a packet by its place in the coded stream. Parity that is not
// needed counts as a duplicate. A packet that is not kept has no outcome.
func (b *Buffer) LoadCoded(coded int, payload []byte) (demux.Outcome, error) {
	switch block, packet := b.locate(coded); {
	case packet < b.packets:
		return b.loadData(block, packet, payload)
	case b.ShortOf(block) == 0:
		return demux.Duplicate, nil
	default:
		return b.load(block, packet, payload)
	}
}

// LoadRepaired takes data packets that were fetched, from first on. It stops at one for which there is no room.
func (b *Buffer) LoadRepaired(first int, payloads [][]byte) (fitted bool, err error) {
	_, fitted, err = b.loadRun(first, payloads, &b.repaired)
	return fitted, err
}

// LoadPreloaded does the same for packets of an opening, and counts the bytes that were missing.
func (b *Buffer) LoadPreloaded(first int, payloads [][]byte) (bytes int64, err error) {
	bytes, _, err = b.loadRun(first, payloads, nil)
	return bytes, err
}

func (b *Buffer) loadRun(first int, payloads [][]byte, marks *packetSet) (bytes int64, fitted bool, err error) {
	var block wire.Block
	for i, payload := range payloads {
		packet := first + i
		if packet >= block.DataEnd() {
			block = b.geometry.OfData(packet)
		}
		if b.demux.Has(packet) {
			continue
		}
		if outcome, err := b.loadData(block, packet, payload); outcome == 0 {
			return bytes, false, err
		}
		if bytes += int64(len(payload)); marks != nil {
			marks.mark(packet, b.packets)
		}
	}
	return bytes, true, nil
}

// loadData takes a data packet, and drops the parity that it makes needless.
func (b *Buffer) loadData(block wire.Block, packet int, payload []byte) (demux.Outcome, error) {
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

func (b *Buffer) load(block wire.Block, packet int, payload []byte) (demux.Outcome, error) {
	if block.FirstData >= b.KeepEnd() {
		return 0, nil
	}
	if b.window.on && block.DataEnd() <= b.demux.Playhead() {
		return b.loadPassed(block, packet, payload)
	}
	for {
		outcome, err := b.demux.Load(packet, payload)
		switch {
		case err == nil:
			if b.top = max(b.top, block.FirstData); outcome == demux.HandedOff {
				b.keep(packet, payload)
			}
			return outcome, nil
		case errors.Is(err, demux.ErrFull) && (b.forgetBefore(b.packets) || b.evictAfter(block)):
		case errors.Is(err, demux.ErrFull), errors.Is(err, demux.ErrBusy):
			b.dropped++
			return 0, nil
		default:
			return 0, err
		}
	}
}
