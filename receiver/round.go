package receiver

import (
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/playout"
)

// round is one turn of the stream's worker, which does everything but reading.
// It returns when the next round is due.
func (s *Stream) round() time.Duration {
	s.mu.Lock()
	wasWaiting := s.waiting()
	next := cadence.Never
	if s.failure == nil {
		next = s.step(s.clock.Now())
	}
	if s.failure != nil { // perhaps from that very step
		s.leaveAll(s.clock.Now())
	}

	if s.hasNewsForReader(wasWaiting) {
		s.wakeReader.Raise()
	}
	jobs := s.jobs
	s.jobs = nil
	s.mu.Unlock()

	// A job takes the lock, and a simulation's clock runs it on this goroutine.
	for _, job := range jobs {
		s.clock.Go(job)
	}
	return next
}

// step moves a viewing on to now, and returns when it should next be called. It runs under s.mu, but
// for the time that it drains sockets. So whatever must wait for HTTP or for an opening's file is queued in s.jobs.
//
// The decisions are made by the parts, which are the packages under internal. Step tells each
// the time and the facts, and carries out its answer. The order matters, since each stage
// judges by what the ones before it have done.
func (s *Stream) step(now time.Duration) (next time.Duration) {
	// 1. Take in what has arrived, and let go of what is no longer needed. The sockets
	// are drained first, so a byte that reached the box in time never counts as late.
	s.applyTunerOrders(now) // those of a seek
	intake := s.drainLoaders()
	s.buffer.Tidy(now - s.pacer.Last())
	s.trimToRewind(now)
	s.recorder.PeakBuffer = max(s.recorder.PeakBuffer, s.buffer.Bytes())

	// 2. Keep up with the head-end: what it announces, which of its groups flow, and its clock.
	s.followAnnouncements(now)
	s.startWithoutDeadGroups(now)
	driftDue := s.followDrift(now)

	// 3. Decide whether the viewing waits, plays or stalls. That fixes which bytes are due when.
	s.askForOpening()
	playDue := s.play(now)

	// 4. See that what is missing will come in time: from as many groups as the box can take, or else by HTTP.
	governorDue := s.govern(now, intake)
	groupsDue := s.updateGroups(now)
	repairDue := s.askForRepair(now)
	s.askForLeases(now)

	// 5. End the viewing if playback is held up and nothing can bring what it needs.
	s.fail(s.checkSilence(now))

	// 6. Sleep until a part wants a turn, or the sockets need draining.
	firstDue := min(driftDue, playDue, governorDue, groupsDue, repairDue)
	return s.pacer.Next(now, firstDue, s.maxSleep(now))
}

// waiting reports whether the viewer is waiting for the first byte, after Tune or a seek.
func (s *Stream) waiting() bool { return s.playout.State() == playout.Waiting }

// trimToRewind lets go of what lies more than Config.Rewind behind the viewer.
// It keeps the key frame on which a seek that far back would land.
func (s *Stream) trimToRewind(now time.Duration) {
	if s.config.Rewind == 0 || s.timeSeek.pending {
		return
	}
	oldest := s.position(now) - s.config.Rewind
	s.buffer.Trim(oldest, s.packetAt(s.landingOffset(oldest)))
}

// followDrift keeps the playback clock in step with the head-end's clock. It returns when it is next due.
func (s *Stream) followDrift(now time.Duration) (next time.Duration) {
	drift, next := s.tuner.KeepTime(now, s.waiting())
	s.playout.Shift(drift)
	return next
}

// play runs the playback clock, and makes the buffer follow it. It returns when it is next due.
func (s *Stream) play(now time.Duration) (next time.Duration) {
	stateDue := s.playout.Update(now, s.supply(now))
	s.recorder.stalled(&s.title, s.playout.TakeStalls())
	for s.playout.Skips(now) { // only under StallSkip
		s.buffer.GiveUp()
	}

	// The buffer keeps packets only as far ahead of the playback clock as the plan says.
	position := now - s.playout.Zero()
	s.buffer.SetHorizon(s.tuner.Horizon(position, s.waiting()), s.wantedEnd)

	// Parity may rebuild the blocks that the broadcast is done with, or overdue with.
	blockDue := s.playout.Expect(now, s.tuner.Grace(), s.tuner.ExpectedFrom())
	return min(stateDue, blockDue)
}

// supply tells playout what can bring the packets, and from when.
func (s *Stream) supply(now time.Duration) playout.Supply {
	return playout.Supply{
		Zero:      s.tuner.Zero(now),
		Known:     s.tuner.Known(),
		Repair:    s.repairWorks(),
		Undecided: s.timeSeek.awaitsIndex || s.awaitsOpening(),
	}
}

// updateGroups joins and leaves groups. It returns when it is next due.
func (s *Stream) updateGroups(now time.Duration) (next time.Duration) {
	if first := s.buffer.TakeMissingAgain(); first < s.buffer.Packets() {
		s.tuner.MissAgain(first)
	}
	dataDue := s.tuner.Update(now, s.pacer.Interval(), s.repairWorks())
	s.applyTunerOrders(now)
	s.recorder.MaxGroups = max(s.recorder.MaxGroups, s.tuner.Joined())

	// Announcements matter only for as long as anything is missing.
	if s.buffer.Complete() {
		s.catalogSockets.close()
		s.monitor.Idle(now)
		return dataDue
	}

	wanted := s.monitor.Groups(s.catalogSockets.scratch(), now)
	rejoinSilent := !s.dataFlows(now) // while data flows, the switch has not forgotten this box
	catalogDue := s.catalogSockets.update(now, wanted, rejoinSilent)
	return min(dataDue, catalogDue)
}

// maxSleep is how long the next round may be put off, if no part is due and the sockets have room.
// Zero asks for the pacer's usual short interval.
func (s *Stream) maxSleep(now time.Duration) time.Duration {
	if s.needsPolling() {
		return 0
	}
	if s.source == nil {
		return s.monitor.MaxSleep(now)
	}
	return min(s.monitor.MaxSleep(now), s.repair.MaxSleep(now, s.outlook(now)))
}

// needsPolling reports whether rounds must be frequent. Deadlines and joins
// say when they are due, but some things are found only by looking.
func (s *Stream) needsPolling() bool {
	plan := &s.title.Reception
	planHasLimits := plan.Horizon > 0 || plan.LinkRate > 0
	onDemand := s.title.DemandURL != ""
	bufferOverflowed := s.buffer.Dropped() > 0
	inOpening := s.buffer.Playhead() < s.opening.packets
	starting := s.playout.Urgent() || !s.tuner.Known()

	// Sleeping would save nothing under Config.Pace, because a paced reader wakes the process anyway.
	return s.config.Pace || planHasLimits || onDemand || bufferOverflowed || inOpening || starting
}

// restartPlan runs the reception plan afresh for what is missing from the playhead on.
// The worker's next round leaves the groups that are not wanted yet.
func (s *Stream) restartPlan(now time.Duration) {
	s.buffer.TakeMissingAgain() // the restart covers those packets too
	s.buffer.AbandonPassed()
	s.buffer.SetHorizon(s.tuner.FreshHorizon(s.waiting()), s.wantedEnd)

	s.tuner.Restart(now)
}
