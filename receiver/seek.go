package receiver

import (
	"context"
	"fmt"
	"io"
	"time"
)

// Seek implements [io.Seeker]. It returns at once and the next Read does any
// waiting, which Stats.StartsIn tells. With repair there is next to none.
// Without, playback cannot run ahead of the broadcast, and what has been played
// must come round again. A seek to the end or beyond leaves the buffer as it is.
func (s *Stream) Seek(offset int64, whence int) (int64, error) {
	d := &s.displayer
	d.mu.Lock()
	defer d.mu.Unlock()
	switch whence {
	case io.SeekStart:
	case io.SeekCurrent:
		offset += d.offset
	case io.SeekEnd:
		offset += d.title.Size()
	default:
		return 0, fmt.Errorf("seek: whence %d is not one of io's", whence)
	}
	if offset < 0 {
		return 0, fmt.Errorf("seek: offset %d is before the start", offset)
	}
	if s.ctx.Err() != nil {
		return 0, context.Cause(s.ctx)
	}
	resume := min(d.title.bytes(d.next), d.title.Size()) + int64(d.discard-len(d.pending))
	if offset >= d.title.Size() || offset == resume {
		d.offset = offset
		signal(s.readable)
		return offset, nil
	}

	s.reportGap()
	from := d.next
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.clock.now()
	if s.title.a.Reception.Horizon > 0 {
		// What is kept follows the playback clock, so its pauses and stalls have put the plan off.
		s.timeline.zero = max(s.timeline.zero, s.playback.zero)
	}
	s.moveTo(offset)
	s.cue(true)
	// Going forward, the running plan still holds, unless a new one is quicker.
	if fresh := now + s.title.MaxWait() - s.skippable(); d.next < from || s.buffer.dropped > 0 || !s.timeline.known || fresh < s.broadcastZero(now) {
		s.restartPlan(now)
	}
	s.repair.replan()
	signal(s.pollNow)
	return offset, nil
}

// moveTo takes the displayer and the buffer to an offset. Parity rebuilds only whole
// blocks, so unless repair can make up for losses, they go through its block unseen.
func (s *Stream) moveTo(offset int64) {
	sought := int(offset / s.title.bytes(1))
	packet := sought
	if block := s.buffer.geometry.OfData(sought); block.Parity > 0 && s.repair.source == nil {
		packet = block.FirstData
		if playhead := s.displayer.next; playhead <= sought {
			packet = max(packet, playhead)
		}
	}
	s.displayer.moveTo(offset, packet)
	s.buffer.seek(packet, sought)
	s.stats.Offset = offset
}

// SeekTime seeks to a playing time, and tells how long the wait will be.
func (s *Stream) SeekTime(position time.Duration) (wait time.Duration, err error) {
	if _, err := s.Seek(s.Title().OffsetAt(position), io.SeekStart); err != nil {
		return 0, err
	}
	return s.Stats().StartsIn, nil
}
