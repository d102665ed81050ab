package receiver

import (
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/playout"
)

// round does everything but reading, on the stream's one goroutine, and returns when it is next due.
func (s *Stream) round() time.Duration {
	s.mu.Lock()
	next, wasWaiting := cadence.Never, s.playout.State() == playout.Waiting
	if s.failure == nil {
		next = s.step(s.clock.Now())
	}
	if s.failure != nil {
		s.leaveAll(s.clock.Now())
	}
	if playing := s.playout.State() != playout.Waiting && !s.paused; s.failure != nil || playing && (s.buffer.Frontier() > s.buffer.Playhead() || wasWaiting) {
		s.readable.Raise()
	}
	jobs := s.jobs
	s.jobs = nil
	s.mu.Unlock()

	for _, job := range jobs {
		s.clock.Go(job)
	}
	return next
}

// step is the story of a viewing. Each part says when it next wants a turn. The
// sockets are drained first, so a byte that reached the box in time never counts as late.
func (s *Stream) step(now time.Duration) (next time.Duration) {
	s.drain()
	s.buffer.Tidy(now - s.pacer.Last())
	s.trim(now)
	s.recorder.PeakBuffer = max(s.recorder.PeakBuffer, s.buffer.Bytes())
	s.followHeadEnd(now)
	s.leanOnRepair(now)
	drift, clockDue := s.tuner.KeepTime(now, s.playout.State() == playout.Waiting)
	s.playout.Shift(drift)
	s.askForOpening()
	playDue := s.play(now)
	tuneDue := s.tune(now)
	repairDue := s.askForRepair(now)
	s.askForLeases(now)
	s.fail(s.silence(now))
	return s.pacer.Next(now, min(clockDue, playDue, tuneDue, repairDue), s.calm(now))
}

// calm is how long the next round may be put off if the sockets have room. Deadlines and joins say
// when they want a turn, but some things are found only by looking, and a paced reader wakes the process anyway.
func (s *Stream) calm(now time.Duration) time.Duration {
	plan := &s.title.Reception
	switch {
	case s.config.Pace, plan.Horizon > 0, plan.LinkRate > 0, s.title.DemandURL != "",
		s.buffer.Dropped() > 0, s.buffer.Playhead() < s.opening.packets, s.playout.Hurries(), !s.tuner.Known():
		return 0
	case s.source != nil:
		return min(s.monitor.MaxSleep(now), s.repair.Calm(now, s.outlook(now)))
	}
	return s.monitor.MaxSleep(now)
}

// play runs the playback clock, and lets the buffer follow it.
func (s *Stream) play(now time.Duration) (next time.Duration) {
	next = s.playout.Update(now, s.supply(now))
	s.recorder.stalled(&s.title, s.playout.TakeStalls())
	for s.playout.Skips(now) {
		s.buffer.GiveUp()
	}
	s.buffer.SetHorizon(s.tuner.Horizon(now-s.playout.Zero(), s.playout.State() == playout.Waiting), s.wantedEnd)
	return min(next, s.playout.Expect(now, s.tuner.Grace(), s.tuner.ExpectedFrom()))
}

func (s *Stream) supply(now time.Duration) playout.Supply {
	return playout.Supply{Zero: s.tuner.Zero(now), Known: s.tuner.Known(), Repair: s.repairWorks(), Undecided: s.aim.awaitsIndex || s.awaitsOpening()}
}

// tune joins and leaves groups. Announcements are heard for as long as anything is missing.
func (s *Stream) tune(now time.Duration) (next time.Duration) {
	if first := s.buffer.TakeMissingAgain(); first < s.buffer.Packets() {
		s.tuner.MissAgain(first)
	}
	next = s.tuner.Update(now, s.pacer.Interval(), s.repairWorks())
	s.obeyTuner(now)
	s.recorder.MaxGroups = max(s.recorder.MaxGroups, s.tuner.Joined())
	if s.buffer.Complete() {
		s.catalogSockets.close()
		s.monitor.Idle(now)
		return next
	}
	return min(next, s.catalogSockets.tune(now, s.monitor.Groups(s.catalogSockets.scratch(), now), !s.dataFlows(now)))
}

// restartPlan runs the reception plan afresh for what is missing from the playhead on.
func (s *Stream) restartPlan(now time.Duration) {
	s.buffer.TakeMissingAgain()
	s.buffer.AbandonPassed()
	s.buffer.SetHorizon(s.tuner.FreshHorizon(s.playout.State() == playout.Waiting), s.wantedEnd)
	s.tuner.Restart(now)
	s.obeyTuner(now)
}
