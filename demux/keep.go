package demux

// Keep gives a buffer to a packet that is played without one: one that was handed
// over, or was skipped because the displayer could rebuild it. It does nothing for
// any other packet, or without Config.KeepPlayed. Its errors are those of [Demux.Load].
func (d *Demux) Keep(packet int, payload []byte) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := d.check(packet, payload); err != nil || d.gone == nil || !d.gone.Test(uint(packet)) {
		return err
	}
	err := d.put(packet, payload)
	d.markGone(packet, err != nil)
	return err
}

// Forget frees the buffers of packets first to end-1 that lie behind the playhead, and
// counts all of those as played. It returns how many were held.
func (d *Demux) Forget(first, end int) int {
	d.mu.Lock()
	defer d.mu.Unlock()
	if first, end = max(first, 0), min(end, d.playhead); d.gone == nil || first >= end {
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

func (d *Demux) markGone(packet int, gone bool) {
	if d.gone != nil {
		d.gone.SetTo(uint(packet), gone)
	}
}

// missGone makes those of packets first to end-1 that have no buffer missing again.
func (d *Demux) missGone(first, end int) {
	for from, found := d.gone.NextSet(uint(first)); found && from < uint(end); from, found = d.gone.NextSet(from) {
		to, found := d.gone.NextClear(from)
		if !found || to > uint(end) {
			to = uint(end)
		}
		d.gone.FlipRange(from, to)
		d.bits.FlipRange(from, to)
	}
}
