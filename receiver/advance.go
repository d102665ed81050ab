package receiver

import (
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/playout"
)

// Advance moves the playback clock on towards a playing time, for a consumer that must hold some seconds
// before it shows the first. Repair and parity work by that clock, so the bytes then come that much sooner.
// The clock passes neither the reader nor what can be played on from, so call Advance between Reads until
// Stats.Position is there. With repair it may run ahead of the broadcast, at the cost of an instant start.
func (s *Stream) Advance(position time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx.Err() != nil || s.paused || s.playout.State() != playout.Playing {
		return
	}

	now := s.clock.Now()
	b := s.buffer
	position = min(position, b.Due(b.Playhead()))
	switch {
	case b.NextMissing(b.Playhead()) == b.Packets():
		// All the rest is held, so only the reader limits the clock.
	case s.repairWorks():
		position = min(position, b.Due(b.Frontier())-playout.Prefill)
	case s.planHolds():
		position = min(position, s.tuner.Pace(now, s.playout.Zero()))
	default:
		return
	}

	if position > s.playout.Clock(now) {
		s.playout.PlayFrom(now, position)
		s.wakeWorker.Raise()
	}
}

// planHolds reports whether the running plan can be relied on: its groups flow, and nothing that they brought was dropped.
func (s *Stream) planHolds() bool { return s.tuner.Known() && s.buffer.Dropped() == 0 }
