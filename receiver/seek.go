package receiver

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/tuning"
)

// Seek implements [io.Seeker]. It returns at once and the next Read does any
// waiting, which Stats.StartsIn tells. With repair there is next to none.
// Without, playback cannot run ahead of the broadcast, and what has been played
// must come round again, unless Config.Rewind has kept it. A seek to the end or beyond leaves the buffer as it is.
func (s *Stream) Seek(offset int64, whence int) (int64, error) {
	s.reading.Lock()
	defer s.reading.Unlock()

	switch whence {
	case io.SeekStart:
	case io.SeekCurrent:
		offset += s.displayer.Offset()
	case io.SeekEnd:
		offset += s.displayer.Size()
	default:
		return 0, fmt.Errorf("seek: whence %d is not one of io's", whence)
	}
	if offset < 0 {
		return 0, fmt.Errorf("seek: offset %d is before the start", offset)
	}
	if s.ctx.Err() != nil {
		return 0, context.Cause(s.ctx)
	}
	if whence == io.SeekCurrent && offset == s.displayer.Offset() { // the caller only asks where it is
		return offset, nil
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	s.cancelTimeSeek()
	s.seekTo(offset)
	s.reportSeek(offset)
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
	s.askForIndex()
	offset := s.seekToTime(position)
	return s.reportSeek(offset), nil
}

// reportSeek emits the event of a seek, and returns its wait.
func (s *Stream) reportSeek(offset int64) (wait time.Duration) {
	now := s.clock.Now()
	if s.waiting() && offset < s.title.Size {
		wait = s.startsIn(now)
	}
	s.recorder.emit(Event{Kind: EventSought, At: now, Offset: offset, Duration: wait})
	return wait
}

// seekPlan is what a seek would do.
type seekPlan struct {
	// Target is where the playhead would go. That may be before the packet sought, because parity needs whole blocks.
	tuning.Target
	// sought is the packet that holds the offset.
	sought int
	// frontier is the first packet from the target on that can be neither played nor rebuilt.
	frontier int
	// rewinds says that it stays within what was read and kept, and does not put the playback clock forward. So it needs nothing of the network.
	rewinds bool
}

// planSeek changes nothing. The offset must lie within the title.
func (s *Stream) planSeek(offset int64) seekPlan {
	sought := s.packetAt(offset)
	keptFrom, wantedFrom := s.buffer.Behind()
	plan := seekPlan{
		Target: tuning.Target{
			Packet:      s.buffer.Via(sought, keptFrom, s.source != nil),
			Due:         s.buffer.DueAt(sought),
			Wanted:      wantedFrom,
			KeepsPassed: s.config.Rewind > 0,
		},
		sought: sought,
	}
	if wantedFrom <= s.opening.packets { // what would be missing again is on the disk
		plan.Wanted = 0
	}

	plan.frontier = s.buffer.FrontierAfterSeek(plan.Packet)
	plan.rewinds = keptFrom <= plan.Packet && sought < s.rewindEnd()
	return plan
}

// rewindEnd bounds the packets to which a seek can rewind: those that were read, up to the one that the playback clock comes to next.
func (s *Stream) rewindEnd() int {
	if s.waiting() {
		return 0
	}
	next := s.buffer.DueBy(s.playout.Clock(s.clock.Now()))
	return min(next+1, s.buffer.Playhead())
}

// forecast is what the broadcast can do for a seek.
func (s *Stream) forecast(now time.Duration, plan seekPlan) tuning.Forecast {
	return s.tuner.Forecast(now, plan.Target, s.playout.Zero(), s.buffer.Dropped() > 0)
}

// seekTo moves the viewing to an offset. It needs both locks.
func (s *Stream) seekTo(offset int64) {
	now := s.clock.Now()
	defer s.wakeReader.Raise()
	defer s.wakeWorker.Raise()

	// A seek to the end, or back to where reading left off, leaves reception as it is.
	slid := s.displayer.Slide(offset)
	if slid {
		s.displayer.Preface(nil)
		if !s.displayer.AtEnd() {
			s.resumeAt(offset)
			s.updateHold(now)
		}
		return
	}

	// The forecast is made from how things stand before the move.
	plan := s.planSeek(offset)
	playbackZero := s.playout.Zero()
	forecast := s.forecast(now, plan)
	clock := s.playout.Clock(now)

	s.moveTo(offset, plan)
	s.playout.Cue(now, true)
	s.updateHold(now)

	switch {
	case plan.rewinds:
		s.playout.PlayFrom(now, min(plan.Due, clock))
	case forecast.Restart:
		s.restartPlan(now)
	default:
		s.tuner.RunOn(forecast, playbackZero)
		s.tuner.JoinEarly(plan.Target)
	}
	s.repair.Replan()
}

// moveTo takes the displayer and the buffer to an offset. It needs both locks.
func (s *Stream) moveTo(offset int64, plan seekPlan) {
	s.displayer.MoveTo(offset, plan.Packet)
	s.recorder.skipped(s.clock.Now(), &s.title, s.displayer.TakeGaps())
	s.buffer.Seek(plan.Packet, plan.sought)
	s.resumeAt(offset)
}

// resumeAt records that reading goes on from an offset, even if it had reached the end.
func (s *Stream) resumeAt(offset int64) {
	s.recorder.Offset = offset
	s.outcome = Waiting
}
