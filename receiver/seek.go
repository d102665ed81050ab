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
	s.reading.Lock()
	defer s.reading.Unlock()
	d := s.displayer
	switch whence {
	case io.SeekStart:
	case io.SeekCurrent:
		offset += d.Offset()
	case io.SeekEnd:
		offset += d.Size()
	default:
		return 0, fmt.Errorf("seek: whence %d is not one of io's", whence)
	}
	if offset < 0 {
		return 0, fmt.Errorf("seek: offset %d is before the start", offset)
	}
	if s.ctx.Err() != nil {
		return 0, context.Cause(s.ctx)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if d.Slide(offset) {
		if !d.AtEnd() {
			s.journal.Offset, s.finished = offset, false
		}
		s.readable.Raise()
		return offset, nil
	}

	now, from := s.clock.Now(), d.Next()
	s.tuner.Postpone(s.playout.Zero())
	s.moveTo(offset)
	s.playout.Cue(now, true)
	s.journal.stalled(&s.title, s.playout.TakeStalls())
	// Going forward, the running plan still holds, unless a new one is quicker.
	if d.Next() < from || s.buffer.Dropped() > 0 || !s.tuner.Known() || s.tuner.FreshZero(now) < s.tuner.Zero(now) {
		s.restartPlan(now)
	}
	s.repair.Replan()
	s.hurry.Raise()
	return offset, nil
}

// moveTo takes the displayer and the buffer to an offset. Parity rebuilds only whole
// blocks, so unless repair can make up for losses, they go through its block unseen.
func (s *Stream) moveTo(offset int64) {
	sought := int(offset / s.title.Bytes(1))
	packet := sought
	if block := s.buffer.Geometry().OfData(sought); block.Parity > 0 && s.source == nil {
		packet = block.FirstData
		if playhead := s.displayer.Next(); playhead <= sought {
			packet = max(packet, playhead)
		}
	}
	s.displayer.MoveTo(offset, packet)
	s.noteDisplayed()
	s.buffer.Seek(packet, sought)
	s.journal.Offset, s.finished = offset, false
}

// SeekTime seeks to a playing time, and tells how long the wait will be.
func (s *Stream) SeekTime(position time.Duration) (wait time.Duration, err error) {
	if _, err := s.Seek(s.Title().OffsetAt(position), io.SeekStart); err != nil {
		return 0, err
	}
	return s.Stats().StartsIn, nil
}
