package demux

// Keep gives a buffer to a packet that is played without one: one that was handed
// over, or was skipped because the displayer could rebuild it. It does nothing for
// any other packet, or without Config.KeepPlayed. Its errors are those of [Demux.Load].
func (d *Demux) Keep(packet int, payload []byte) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := d.check(packet, payload); err != nil {
		return err
	}
	if d.gone == nil || !d.gone.Test(uint(packet)) {
		return nil
	}

	if err := d.put(packet, payload); err != nil {
		return err
	}
	d.markGone(packet, false)
	return nil
}

// Forget frees the buffers of packets first to end-1 that lie behind the playhead, and
// counts all of those as played. It returns how many were held.
func (d *Demux) Forget(first, end int) int {
	d.mu.Lock()
	defer d.mu.Unlock()
	first = max(first, 0)
	end = min(end, d.playhead)
	if d.gone == nil || first >= end {
		return 0
	}

	freed := d.drop(first, end)
	d.bits.SetRange(uint(first), uint(end))
	d.gone.SetRange(uint(first), uint(end))
	return freed
}

// Behind tells how far [Demux.Seek] can go back. From held up to the playhead every packet
// is in a buffer. From wanted on, each is either held or still missing, so going there makes none missing again.
func (d *Demux) Behind() (held, wanted int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.gone == nil || d.playhead == 0 {
		return d.playhead, d.playhead
	}

	if last, found := d.gone.PreviousSet(uint(d.playhead - 1)); found {
		wanted = int(last) + 1
	}
	if last, found := d.bits.PreviousClear(uint(d.playhead - 1)); found {
		held = int(last) + 1
	}
	return max(held, wanted), wanted
}

// markGone records whether a packet whose bit is set lacks a buffer. Only KeepPlayed needs to know.
func (d *Demux) markGone(packet int, gone bool) {
	if d.gone != nil {
		d.gone.SetTo(uint(packet), gone)
	}
}

// missGone makes those of packets first to end-1 that have no buffer missing again.
func (d *Demux) missGone(first, end int) {
	from := uint(first)
	for {
		// Find the next run of such packets.
		start, found := d.gone.NextSet(from)
		if !found || start >= uint(end) {
			return
		}
		stop, found := d.gone.NextClear(start)
		if !found || stop > uint(end) {
			stop = uint(end)
		}

		// Both vectors are set throughout the run, so flipping clears them.
		d.gone.FlipRange(start, stop)
		d.bits.FlipRange(start, stop)
		from = stop
	}
}
