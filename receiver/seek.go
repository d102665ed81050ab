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
	d.moveTo(offset)
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.clock.now()
	s.stats.Offset = offset
	s.buffer.seek(d.next)
	s.cue(true)
	// Going forward, the running plan still holds, unless a new one is quicker.
	if fresh := now + s.title.MaxWait() - s.skippable(); d.next < from || s.buffer.dropped > 0 || !s.timeline.known || fresh < s.broadcastZero(now) {
		s.restartPlan(now)
	}
	s.repair.replan()
	signal(s.pollNow)
	return offset, nil
}

// SeekTime seeks to a playing time, and tells how long the wait will be.
func (s *Stream) SeekTime(position time.Duration) (wait time.Duration, err error) {
	if _, err := s.Seek(s.Title().OffsetAt(position), io.SeekStart); err != nil {
		return 0, err
	}
	return s.Stats().StartsIn, nil
}
