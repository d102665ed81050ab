package buffer

import (
	"errors"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// notKept is the outcome for a packet that the buffer did not take.
const notKept demux.Outcome = 0

// Wants reports whether a packet of the coded stream is missing and, if it is parity, of any use.
func (b *Buffer) Wants(coded int) bool {
	block, packet := b.locate(coded)
	return !b.demux.Has(packet) && (packet < b.packets || b.ShortOf(block) > 0)
}

// locate gives the block and the demux's number of a packet of the coded stream.
func (b *Buffer) locate(coded int) (block wire.Block, packet int) {
	block = b.geometry.OfCoded(coded)
	index := coded - block.Coded
	if index >= block.Data {
		return block, b.packets + block.FirstParity + index - block.Data
	}
	return block, block.FirstData + index
}

// LoadCoded takes a packet by its place in the coded stream. Parity that is not
// needed counts as a duplicate. The outcome is zero for a packet that is not kept.
func (b *Buffer) LoadCoded(coded int, payload []byte) (demux.Outcome, error) {
	block, packet := b.locate(coded)
	if packet < b.packets {
		return b.loadData(block, packet, payload)
	}
	if b.ShortOf(block) == 0 {
		return demux.Duplicate, nil
	}
	return b.load(block, packet, payload)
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

// loadRun takes consecutive data packets until one is not kept. It adds those that were missing to marks, unless that is nil.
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

		outcome, err := b.loadData(block, packet, payload)
		if outcome == notKept {
			return bytes, false, err
		}
		bytes += int64(len(payload))
		if marks != nil {
			marks.mark(packet, b.packets)
		}
	}
	return bytes, true, nil
}

// loadData takes a data packet, and drops the parity that it makes needless.
func (b *Buffer) loadData(block wire.Block, packet int, payload []byte) (demux.Outcome, error) {
	outcome, err := b.load(block, packet, payload)
	if block.Parity == 0 || outcome == notKept || outcome == demux.Duplicate {
		return outcome, err
	}

	first, end := b.parityOf(block)
	surplus, missing := b.surplus(block)
	switch {
	case missing == 0:
		b.demux.Drop(first, end)
	case surplus > 0:
		last := b.demux.LastSet(end)
		b.demux.Drop(last, last+1)
	}
	return outcome, nil
}

// load takes a data or parity packet by its number in the demux. If the store is full it
// makes room, first from behind the playhead and then from the blocks that are due later.
func (b *Buffer) load(block wire.Block, packet int, payload []byte) (demux.Outcome, error) {
	if block.FirstData >= b.KeepEnd() {
		return notKept, nil
	}
	if b.window.on && block.DataEnd() <= b.demux.Playhead() {
		b.top = max(b.top, block.FirstData) // after a seek back it lies ahead, and may have to be evicted
		return b.loadPassed(block, packet, payload)
	}

	outcome, err := b.demux.Load(packet, payload)
	for errors.Is(err, demux.ErrFull) {
		forgot := b.forgetBefore(b.packets)
		if !forgot && b.tooLittleLeft(err) {
			return notKept, err
		}

		madeRoom := forgot || b.evictAfter(block, err)
		if !madeRoom {
			break
		}
		outcome, err = b.demux.Load(packet, payload)
	}
	if err != nil {
		if refused(err) {
			b.dropped++
			return notKept, nil
		}
		return notKept, err
	}

	b.top = max(b.top, block.FirstData)
	if outcome == demux.HandedOff {
		b.keep(packet, payload)
	}
	return outcome, nil
}

// refused reports whether an error says only that the store cannot take a packet just now.
func refused(err error) bool {
	return errors.Is(err, demux.ErrFull) || errors.Is(err, demux.ErrBusy)
}
