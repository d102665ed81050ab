package receiver

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/playout"
	"github.com/pagodacast/pagodacast/receiver/internal/tuning"
)

// Seek implements [io.Seeker]. It returns at once and the next Read does any
// waiting, which Stats.StartsIn tells. With repair there is next to none.
// Without, playback cannot run ahead of the broadcast, and what has been played
// must come round again, unless Config.Rewind has kept it. A seek to the end or beyond leaves the buffer as it is.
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
	if whence != io.SeekCurrent || offset != d.Offset() { // or it only asks where it is
		s.mu.Lock()
		defer s.mu.Unlock()
		s.dropAim()
		s.seekTo(offset)
		s.announceSeek(offset)
	}
	return offset, nil
}

// SeekTime seeks to a playing time, and tells how long the wait will be, as Stats.StartsIn does.
// With Config.KeyFrames it lands on the key frame at or before that time.
func (s *Stream) SeekTime(position time.Duration) (wait time.Duration, err error) {
	s.reading.Lock()
	defer s.reading.Unlock()
	if s.ctx.Err() != nil {
		return 0, context.Cause(s.ctx)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.wantIndex()
	return s.announceSeek(s.goTo(position)), nil
}

// announceSeek tells the event's listeners, and returns the wait.
func (s *Stream) announceSeek(offset int64) (wait time.Duration) {
	now := s.clock.Now()
	if s.playout.State() == playout.Waiting && offset < s.title.Size {
		wait = s.startsIn(now)
	}
	s.recorder.emit(Event{Kind: EventSought, At: now, Offset: offset, Duration: wait})
	return wait
}

// move is what a seek would do.
type move struct {
	tuning.Target
	sought int
	// rewinds says that it stays within what was played and kept, and so needs nothing of the network.
	rewinds bool
	// held is the first packet that is not, from the target on.
	held int
}

// target changes nothing. The offset must lie within the title.
func (s *Stream) target(offset int64) move {
	sought := int(offset / s.title.Bytes(1))
	kept, wanted := s.buffer.Behind()
	m := move{Target: tuning.Target{Packet: s.buffer.Via(sought, kept, s.source != nil), Due: s.buffer.DueAt(sought), Wanted: wanted}, sought: sought}
	if m.held = m.Packet; m.Packet >= wanted {
		m.held = s.buffer.NextMissing(m.Packet)
	}
	if wanted <= s.opening.packets { // what would be missing again is on the disk
		m.Wanted = 0
	}
	m.rewinds = kept <= m.Packet && sought < s.buffer.Playhead() &&
		s.playout.State() != playout.Waiting && m.Due <= s.playout.Clock(s.clock.Now())
	return m
}

func (s *Stream) forecast(now time.Duration, m move) tuning.Forecast {
	return s.tuner.Forecast(now, m.Target, s.playout.Zero(), s.buffer.Dropped() > 0)
}

// seekTo needs both locks.
func (s *Stream) seekTo(offset int64) {
	now := s.clock.Now()
	defer s.readable.Raise()
	defer s.hurry.Raise()
	if s.displayer.Slide(offset) {
		if s.displayer.Preface(nil); !s.displayer.AtEnd() {
			s.recorder.Offset, s.outcome = offset, Waiting
			s.hold(now)
		}
		return
	}

	m, playbackZero := s.target(offset), s.playout.Zero()
	forecast := s.forecast(now, m)
	s.moveTo(offset, m)
	s.playout.Cue(now, true)
	s.hold(now)
	switch {
	case m.rewinds:
		s.playout.PlayFrom(now, m.Due)
	case forecast.Restart:
		s.restartPlan(now)
	default:
		s.tuner.RunOn(forecast, playbackZero)
	}
	s.repair.Replan()
}

// moveTo takes the displayer and the buffer to an offset.
func (s *Stream) moveTo(offset int64, m move) {
	s.displayer.MoveTo(offset, m.Packet)
	s.recorder.skipped(s.clock.Now(), &s.title, s.displayer.TakeGaps())
	s.buffer.Seek(m.Packet, m.sought)
	s.recorder.Offset, s.outcome = offset, Waiting
}
