package receiver

import (
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/landing"
	"github.com/pagodacast/pagodacast/receiver/internal/playout"
)

// WaitAt is the most that [Stream.SeekTime] to a playing time would wait for its first byte on a clean
// network, and changes nothing. It is zero where playing goes on at once. For what must be fetched
// it allows a quarter of a second and three of the recent requests. With Config.KeyFrames and a head-end
// that sends no index, it is only an estimate.
func (s *Stream) WaitAt(position time.Duration) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.waitAtTime(s.clock.Now(), position)
}

// waitAtTime is the most that a seek to a playing time would wait.
func (s *Stream) waitAtTime(now, position time.Duration) time.Duration {
	wait := s.waitAtOffset(now, s.landingOffset(position))
	if !s.landsWithoutIndex(position) {
		return wait
	}

	// The key frame may lie anywhere from the start of the search to the time itself.
	wait = max(wait, s.waitAtOffset(now, s.title.OffsetAt(position)))
	if s.timeSeek.fetchingIndex {
		wait += indexTime
	}
	return wait
}

// waitAtOffset is the most that a seek to an offset would wait.
func (s *Stream) waitAtOffset(now time.Duration, offset int64) time.Duration {
	if offset >= s.title.Size {
		return 0
	}

	plan := s.planSeek(offset)
	if offset == s.recorder.Offset {
		return s.waitInPlace(now, plan)
	}
	return s.waitForPackets(now, plan)
}

// waitForPackets is how long the opening, repair or the broadcast would take to let a seek start.
func (s *Stream) waitForPackets(now time.Duration, plan seekPlan) time.Duration {
	if s.atOnceEnd(now, plan) > plan.sought {
		return 0
	}

	var wait time.Duration
	if plan.frontier < s.opening.packets {
		wait = openingWait
	}
	switch {
	case !s.repairWorks():
		return max(wait, s.forecast(now, plan).Wait)
	case s.prefilledEnd(plan) <= plan.sought:
		return max(wait, s.repair.Wait())
	}
	return wait
}

// atOnceEnd bounds a run of packets, from the one sought on, to which a seek plays at once. If this seek must wait, the run is empty.
func (s *Stream) atOnceEnd(now time.Duration, plan seekPlan) int {
	switch {
	case plan.frontier == s.buffer.Packets():
		return plan.frontier
	case plan.rewinds:
		return s.rewindEnd()
	case plan.frontier < s.opening.packets:
		return plan.sought
	case s.repairWorks():
		return s.prefilledEnd(plan)
	}
	return s.buffer.DueBy(s.tuner.Reach(now, plan.Target, s.playout.Zero(), s.buffer.Dropped() > 0))
}

// prefilledEnd bounds the packets from which enough can be played for repair to take over, before a seek's frontier.
func (s *Stream) prefilledEnd(plan seekPlan) int {
	return s.buffer.DueBy(s.buffer.DueAt(plan.frontier) - playout.Prefill - 1)
}

// waitInPlace is for a seek to where the stream is, which leaves the playback clock and any wait as they are.
func (s *Stream) waitInPlace(now time.Duration, plan seekPlan) time.Duration {
	var wait time.Duration
	if s.waiting() || s.buffer.Frontier() <= plan.sought {
		wait = s.waitForPackets(now, plan)
	}

	untilDue := s.playout.DueAt(now, plan.Due, s.supply(now)) - now
	comesOnlyWhenDue := s.waiting() || s.config.Pace || s.buffer.NextMissing(s.buffer.Playhead()) <= plan.sought
	if untilDue <= 0 || !comesOnlyWhenDue {
		return wait
	}

	wait = max(wait, untilDue+cadence.Alert)
	if s.waiting() && !s.tuner.Known() {
		wait = max(wait, s.forecast(now, plan).Wait)
	}
	return wait
}

// Reachable is the playing times from which a seek plays at once, for a progress bar. If there are none, both are the position.
// Except during the wait after a seek, they surround the position as long as it is kept, which takes some Config.Rewind.
// Otherwise they begin with the first packet or key frame that has not been read.
func (s *Stream) Reachable() (from, to time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()

	now := s.clock.Now()
	position := s.position(now)
	first, end := s.reachablePackets(now, position)
	if first >= end || s.timeSeek.fetchingIndex {
		return position, position
	}

	b := s.buffer
	duration := b.DueAt(b.Packets())
	if first > 0 {
		from = b.DueAt(first-1) + 1 // a seek goes to the first packet that is due at or after its time
	}
	to = duration
	if end < b.Packets() {
		to = b.DueAt(end - 1)
	}

	// A seek lands on a key frame, so a time is reachable only if its key frame is.
	if index := s.timeSeek.index; index != nil {
		earliest, latest, ok := landing.Within(index, s.title.Bytes(first), s.title.Bytes(end)-1, duration)
		if !ok {
			return position, position
		}
		from = earliest
		to = min(to, latest)
	}

	if !s.waiting() {
		to = max(to, position) // which may lie between the last packet and the next
	}
	return from, max(from, to)
}

// reachablePackets is a run of packets, first to end-1, from which a seek plays at once. It is the
// longest that reaches the position or, failing that during a wait, the first that there is. It may be empty.
func (s *Stream) reachablePackets(now, position time.Duration) (first, end int) {
	b := s.buffer
	keptFrom, wantedFrom := b.Behind()
	here := b.DueBy(position - 1)

	for _, start := range []int{min(wantedFrom, keptFrom), keptFrom, b.Playhead()} {
		runEnd := s.reachableEnd(now, start)
		if runEnd == start && start < b.Packets() { // the rest of its block may need what is gone
			start = b.Geometry().OfData(start).DataEnd()
			runEnd = s.reachableEnd(now, start)
		}

		switch {
		case runEnd == start:
		case runEnd >= here:
			return start, runEnd
		case s.waiting() && first == end:
			first, end = start, runEnd
		}
	}
	return first, end
}

// reachableEnd is the first packet from this one on to which a seek must wait.
func (s *Stream) reachableEnd(now time.Duration, packet int) int {
	for packet < s.buffer.Packets() {
		end := s.atOnceEnd(now, s.planSeek(s.title.Bytes(packet)))
		if end <= packet {
			break
		}
		packet = end
	}
	return packet
}
