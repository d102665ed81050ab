package demux

import (
	"context"
	"errors"
	"io"
)

// Next plays the packet at the playhead, waiting for a loader if it is missing.
// The bytes are valid until the next call. After the last packet it returns [io.EOF].
func (d *Demux) Next(ctx context.Context) ([]byte, error) {
	for {
		payload, err := d.TryNext()
		if !errors.Is(err, ErrMissing) {
			return payload, err
		}
		select {
		case <-d.handoff:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// TryNext is Next without the wait. When it returns [ErrMissing] the displayer
// counts as waiting, and the loader that gets the packet hands it over.
func (d *Demux) TryNext() ([]byte, error) {
	d.displayer.Lock()
	defer d.displayer.Unlock()
	d.mu.Lock()
	defer d.mu.Unlock()

	packet := d.playhead
	switch {
	case d.closed:
		return nil, ErrClosed
	case packet == d.packets:
		return nil, io.EOF
	case !d.bits.Test(uint(packet)):
		d.waiting = true
		return nil, ErrMissing
	}

	var err error
	address, stored := d.addresses.get(packet)
	switch {
	case d.handed: // display holds it already
	case !stored:
		err = ErrSkipped
	case d.gone != nil: // with KeepPlayed it stays in its buffer
		d.playhead++ // first, so that a loader that drops the packet during the read cannot make it missing
		err = d.read(address, d.display)
	default:
		d.addresses.take(packet)
		err = d.read(address, d.display)
		d.free(address)
	}

	d.movePlayhead(packet + 1)
	if err != nil {
		return nil, err
	}
	return d.display[:d.length(packet)], nil
}

// movePlayhead also ends the displayer's wait for the packet at the old playhead.
func (d *Demux) movePlayhead(packet int) {
	d.playhead = packet
	d.waiting = false
	d.handed = false
}

// Copy reads a held packet without playing it. into has the size of a packet.
func (d *Demux) Copy(packet int, into []byte) error {
	d.displayer.Lock()
	defer d.displayer.Unlock()
	d.mu.Lock()
	defer d.mu.Unlock()

	switch {
	case d.closed:
		return ErrClosed
	case packet < 0 || packet >= d.packets+d.extra || len(into) != d.packetSize:
		return ErrPacket
	case d.handed && packet == d.playhead:
		copy(into, d.display)
		return nil
	}

	if address, held := d.addresses.get(packet); held {
		return d.read(address, into)
	}
	return ErrMissing
}

// read copies a buffer. The caller holds both locks. It lets go of mu meanwhile, so that the loaders run while the store works.
func (d *Demux) read(address Address, into []byte) error {
	d.reading = address
	d.isReading = true

	d.mu.Unlock()
	err := d.store.Get(address, into)
	d.mu.Lock()

	if d.orphaned {
		d.store.Free(address)
	}
	d.isReading = false
	d.orphaned = false
	return err
}

// Seek moves the playhead. What it passes going forward counts as played; what
// it passes going back is missing again. With Config.KeepPlayed, what is held stays so either
// way, and what is missing stays so going forward.
func (d *Demux) Seek(packet int) {
	d.displayer.Lock()
	defer d.displayer.Unlock()
	d.mu.Lock()
	defer d.mu.Unlock()

	packet = min(max(packet, 0), d.packets)
	if packet == d.playhead {
		return
	}

	// A packet that was handed over and not played is lost, unless Keep has given it a buffer.
	if d.handed && (d.gone == nil || d.gone.Test(uint(d.playhead))) {
		d.bits.Clear(uint(d.playhead))
		d.markGone(d.playhead, false)
	}

	switch {
	case d.gone != nil:
		d.missGone(packet, d.playhead) // an empty range, going forward
	case packet > d.playhead:
		d.drop(d.playhead, packet)
		d.bits.SetRange(uint(d.playhead), uint(packet))
	default:
		d.bits.FlipRange(uint(packet), uint(d.playhead)) // clears them, since every bit behind the playhead is set
	}

	d.movePlayhead(packet)
	d.handoff.Raise()
}
