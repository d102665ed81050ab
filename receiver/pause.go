package receiver

import "time"

// Pause stops playback at once: Read waits until [Stream.Resume], and the playback clock stands still.
// The buffer goes on filling, and a wait runs on. A seek leaves the stream paused.
func (s *Stream) Pause() { s.setPaused(true, EventPaused) }

// Resume goes on from where playback was paused, with no burst for a paced reader.
func (s *Stream) Resume() { s.setPaused(false, EventUnpaused) }

// setPaused takes mu itself.
func (s *Stream) setPaused(paused bool, event EventKind) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if paused == s.paused || s.ctx.Err() != nil {
		return
	}

	now := s.clock.Now()
	s.paused = paused
	s.updateHold(now)
	s.recorder.emit(Event{Kind: event, At: now, Offset: s.recorder.Offset})

	s.wakeReader.Raise()
	s.wakeWorker.Raise()
}

// updateHold stops the playback clock while the viewer has paused or is at the end, and otherwise lets it run.
func (s *Stream) updateHold(now time.Duration) {
	atEnd := s.outcome != Waiting
	s.playout.Hold(now, s.paused || atEnd)
	s.recorder.stalled(&s.title, s.playout.TakeStalls())
}
