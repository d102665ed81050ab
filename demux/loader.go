package demux

// Outcome is what a loader did with a packet.
type Outcome int

// The three cases of the loader scheme.
const (
	Duplicate Outcome = iota + 1 // its bit was set
	HandedOff                    // the displayer was waiting for it
	Stored                       // it is in a buffer
)

// Load is a loader's work on one packet. It copies the payload, which for the
// last packet may be padded to full length. An error from the store, such as
// [ErrFull], leaves the packet missing.
func (d *Demux) Load(packet int, payload []byte) (Outcome, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := d.check(packet, payload); err != nil {
		return 0, err
	}
	if d.bits.Test(uint(packet)) {
		return Duplicate, nil
	}

	if d.waiting && packet == d.playhead {
		copy(d.display, payload)
		d.handed = true
		d.bits.Set(uint(packet))
		d.markGone(packet, true)
		d.handoff.Raise()
		return HandedOff, nil
	}

	if err := d.put(packet, payload); err != nil {
		return 0, err
	}
	d.bits.Set(uint(packet))
	return Stored, nil
}

func (d *Demux) check(packet int, payload []byte) error {
	switch {
	case d.closed:
		return ErrClosed
	case packet < 0 || packet >= d.packets+d.extra:
		return ErrPacket
	case len(payload) < d.length(packet) || len(payload) > d.packetSize:
		return ErrPacket
	}
	return nil
}

// put gives a packet a buffer. It leaves the bit vector to the caller.
func (d *Demux) put(packet int, payload []byte) error {
	address, err := d.store.Put(d.zone(packet), payload)
	if err != nil {
		return err
	}
	d.addresses.set(packet, address)
	d.held++
	return nil
}

// zone is the part of the title in which a packet is needed. Extra packets are spread evenly over the same zones.
func (d *Demux) zone(packet int) int {
	if packet >= d.packets {
		return int(int64(packet-d.packets) * Zones / int64(d.extra))
	}
	return int(int64(packet) * Zones / int64(d.packets))
}

// Drop frees the buffers of packets first to end-1 and clears their bits, so
// that they can be loaded again. It returns how many were held. It leaves alone what the displayer has had.
func (d *Demux) Drop(first, end int) int {
	d.mu.Lock()
	defer d.mu.Unlock()
	first = max(first, d.playhead)
	if d.handed && first == d.playhead {
		first++
	}
	return d.drop(first, end)
}

func (d *Demux) drop(first, end int) (dropped int) {
	for packet := max(first, 0); packet < min(end, d.packets+d.extra); packet++ {
		if address, held := d.addresses.take(packet); held {
			d.free(address)
			d.bits.Clear(uint(packet))
			dropped++
		}
	}
	return dropped
}

// free gives a buffer back to the store. If it is being read, that is left to read.
func (d *Demux) free(address Address) {
	d.held--
	if d.isReading && address == d.reading {
		d.orphaned = true
		return
	}
	d.store.Free(address)
}

// Skip sets the bit of a missing packet, so that the displayer steps over it.
func (d *Demux) Skip(packet int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if packet >= 0 && packet < d.packets && !d.bits.Test(uint(packet)) {
		d.bits.Set(uint(packet))
		d.markGone(packet, true)
		d.handoff.Raise()
	}
}

// SetExtra makes room for count packets that are buffered but never displayed,
// such as parity. Their numbers follow the title's, and they are taken to be
// needed in the same order. Earlier extra packets are dropped.
func (d *Demux) SetExtra(count int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.drop(d.packets, d.packets+d.extra)

	d.extra = max(count, 0)
	d.addresses.grow(d.packets + d.extra)
	if d.extra > 0 {
		last := uint(d.packets + d.extra - 1)
		d.bits.Set(last).Clear(last) // grows the vector now, not while loading
	}
}
