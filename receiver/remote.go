package receiver

import (
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/landing"
	"github.com/pagodacast/pagodacast/receiver/internal/playout"
)

// Pause stops playback at once: Read waits until [Stream.Resume], and the playback clock stands still.
// The buffer goes on filling, and a wait runs on. A seek leaves the stream paused.
func (s *Stream) Pause() { s.setPaused(true, EventPaused) }

// Resume goes on from where playback was paused, with no burst for a paced reader.
func (s *Stream) Resume() { s.setPaused(false, EventUnpaused) }

func (s *Stream) setPaused(paused bool, event EventKind) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if paused == s.paused || s.ctx.Err() != nil {
		return
	}
	now := s.clock.Now()
	s.paused = paused
	s.hold(now)
	s.recorder.emit(Event{Kind: event, At: now, Offset: s.recorder.Offset})
	s.readable.Raise()
	s.hurry.Raise()
}

// hold stops the playback clock while the viewer has paused or is at the end.
func (s *Stream) hold(now time.Duration) {
	s.playout.Hold(now, s.paused || s.outcome != Waiting)
	s.recorder.stalled(&s.title, s.playout.TakeStalls())
}

// trim lets go of what lies more than Config.Rewind behind the viewer, but not of the key frame that a seek there needs.
func (s *Stream) trim(now time.Duration) {
	if s.config.Rewind == 0 || s.aim.pending {
		return
	}
	oldest := s.position(now) - s.config.Rewind
	s.buffer.Trim(oldest, int(s.landingOffset(oldest)/s.title.Bytes(1)))
}

// WaitAt is the most that [Stream.SeekTime] to a playing time would wait for its first byte on a clean
// network, and changes nothing. It is zero where playing goes on at once. For what must be fetched
// it allows a quarter of a second and three of the recent requests. With Config.KeyFrames and a head-end
// that sends no index, it is only an estimate.
func (s *Stream) WaitAt(position time.Duration) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.waitAt(s.clock.Now(), position)
}

func (s *Stream) waitAt(now, position time.Duration) time.Duration {
	wait := s.waitFor(now, s.landingOffset(position))
	if s.searches(position) {
		if wait = max(wait, s.waitFor(now, s.title.OffsetAt(position))); s.aim.fetching {
			wait += indexTime
		}
	}
	return wait
}

func (s *Stream) waitFor(now time.Duration, offset int64) time.Duration {
	if offset >= s.title.Size {
		return 0
	}
	m := s.target(offset)
	var wait time.Duration
	switch filled := m.held >= s.buffer.DueBy(m.Due+playout.Prefill); {
	case m.rewinds || m.held == s.buffer.Packets() || filled && s.repairWorks():
	case s.repairWorks():
		wait = s.repair.Wait()
	default:
		wait = s.forecast(now, m).Wait
	}
	if m.held < s.opening.packets && !m.rewinds {
		wait = max(wait, openingWait)
	}
	if offset != s.recorder.Offset {
		return wait
	}
	// A seek to where the stream is leaves its clock, and any wait, as they are.
	waiting := s.playout.State() == playout.Waiting
	if due := s.playout.DueAt(now, m.Due, s.supply(now)) - now; due > 0 && (waiting || s.config.Pace || m.held <= m.sought) {
		if wait = max(wait, due+cadence.Alert); waiting && !s.tuner.Known() {
			wait = max(wait, s.forecast(now, m).Wait)
		}
	}
	return wait
}

// Reachable is the playing times from which a seek plays at once, for a progress bar. They
// surround the position, except during the wait after a seek. If there are none, both are the position.
func (s *Stream) Reachable() (from, to time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, b := s.clock.Now(), s.buffer
	position := s.position(now)
	kept, wanted := b.Behind()
	atOnce := func(packet int) bool { return packet >= 0 && s.waitFor(now, s.title.Bytes(packet)) == 0 }

	// Ahead, it ends with what the broadcast or repair can carry on from. Behind, it begins with
	// what is kept, or with what a jump has passed if the broadcast has brought all of that.
	ends, starts := []int{min(b.DueBy(position), b.Playhead()) - 1}, []int{kept}
	switch missing := b.NextMissing(b.Playhead()); {
	case missing == b.Packets():
		ends = append(ends, missing)
	case s.repairWorks():
		ends = append(ends, b.DueBy(b.DueAt(missing)-playout.Prefill-1)-1)
	case s.tuner.Known() && b.Dropped() == 0:
		brought := b.DueBy(s.tuner.Pace(now, s.playout.Zero()))
		if ends = append(ends, brought-1); brought >= kept || s.playout.State() == playout.Waiting {
			starts = append(starts, wanted)
		}
	}
	first, last := b.Packets(), -1
	for _, end := range ends {
		if end > last && atOnce(end) {
			last = end
		}
	}
	for _, start := range starts {
		if start < b.Packets() && !atOnce(start) {
			start = b.Geometry().OfData(start).DataEnd()
		}
		if start < first && atOnce(start) {
			first = start
		}
	}
	if first > last || s.aim.fetching {
		return position, position
	}
	from, to = b.DueAt(first), b.DueAt(last)
	if first > 0 && s.title.OffsetAt(from) < s.title.Bytes(first) {
		from++ // packets before it are due at the same time
	}
	if s.aim.index != nil {
		start, end, ok := landing.Within(s.aim.index, s.title.Bytes(first), s.title.Bytes(last), b.DueAt(b.Packets()))
		if from, to = start, max(min(to, end), start); !ok {
			return position, position
		}
	}
	return from, max(from, to)
}
