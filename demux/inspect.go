package demux

// Playhead is the number of the next packet to play.
func (d *Demux) Playhead() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.playhead
}

// Held is the number of buffers in use.
func (d *Demux) Held() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.held
}

// Has reports whether a packet's bit is set: it is held, played or skipped.
func (d *Demux) Has(packet int) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return packet >= 0 && d.bits.Test(uint(packet))
}

// Count is how many of packets first to end-1 have their bit set.
func (d *Demux) Count(first, end int) int {
	d.mu.Lock()
	defer d.mu.Unlock()
	first = max(first, 0)
	end = min(end, d.packets+d.extra)
	if first >= end {
		return 0
	}
	return int(d.bits.OnesBetween(uint(first), uint(end)))
}

// NextMissing is the first packet from this one on whose bit is clear, or the number of packets if none is.
func (d *Demux) NextMissing(from int) int {
	d.mu.Lock()
	defer d.mu.Unlock()
	if packet, found := d.bits.NextClear(uint(max(from, 0))); found {
		return min(int(packet), d.packets)
	}
	return d.packets
}

// LastSet is the last packet before end whose bit is set, or -1.
func (d *Demux) LastSet(end int) int {
	d.mu.Lock()
	defer d.mu.Unlock()
	end = min(end, d.packets+d.extra)
	if end <= 0 {
		return -1
	}
	if packet, found := d.bits.PreviousSet(uint(end - 1)); found {
		return int(packet)
	}
	return -1
}
