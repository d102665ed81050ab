package displayer

// Offset is that of the next byte to show.
func (d *Displayer) Offset() int64 { return d.offset }

// Size is the title's length.
func (d *Displayer) Size() int64 { return d.title.Size }

// AtEnd reports whether the offset is at the title's end or beyond.
func (d *Displayer) AtEnd() bool { return d.offset >= d.title.Size }

// Next is the packet that the displayer takes from the demux next.
func (d *Displayer) Next() int { return d.next }

// Slide goes to an offset if that needs no other packet: to the end or beyond, or back to where showing left off.
// It reports whether it went.
func (d *Displayer) Slide(offset int64) bool {
	resume := min(d.title.Bytes(d.next), d.title.Size) + int64(d.discard-len(d.pending))
	if offset < d.title.Size && offset != resume {
		return false
	}
	d.offset = offset
	return true
}

// MoveTo goes to an offset by way of a packet at or before it. The demux's playhead must follow.
func (d *Displayer) MoveTo(offset int64, packet int) {
	d.endGap()
	if packet != d.next {
		d.ring.forget()
	}

	d.offset = offset
	d.next = packet
	d.discard = int(offset - d.title.Bytes(packet))
	d.pending = nil
	d.preface = nil
}

// Unread takes back the bytes that were shown last, to show them again. The caller must not use the slice afterwards.
func (d *Displayer) Unread(shown []byte) {
	d.offset -= int64(len(shown))
	d.pending = append(shown, d.pending...)
}

// Preface has bytes that are not the title's shown first. They do not move the offset.
func (d *Displayer) Preface(bytes []byte) { d.preface = bytes }
