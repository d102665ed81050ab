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
	wait := s.waitForNetwork(now, plan)
	if plan.firstMissing < s.opening.packets && !plan.rewinds {
		wait = max(wait, openingWait)
	}
	if offset == s.recorder.Offset {
		wait = max(wait, s.waitInPlace(now, plan))
	}
	return wait
}

// waitForNetwork is how long repair or the broadcast would take to let a seek start.
func (s *Stream) waitForNetwork(now time.Duration, plan seekPlan) time.Duration {
	if plan.rewinds || plan.firstMissing == s.buffer.Packets() {
		return 0
	}
	if !s.repairWorks() {
		return s.forecast(now, plan).Wait
	}

	prefilled := plan.firstMissing >= s.buffer.DueBy(plan.Due+playout.Prefill)
	if prefilled {
		return 0
	}
	return s.repair.Wait()
}

// waitInPlace is for a seek to where the stream is, which leaves the playback clock and any wait as they are.
func (s *Stream) waitInPlace(now time.Duration, plan seekPlan) time.Duration {
	untilDue := s.playout.DueAt(now, plan.Due, s.supply(now)) - now
	comesOnlyWhenDue := s.waiting() || s.config.Pace || plan.firstMissing <= plan.sought
	if untilDue <= 0 || !comesOnlyWhenDue {
		return 0
	}

	wait := untilDue + cadence.Alert
	if s.waiting() && !s.tuner.Known() {
		wait = max(wait, s.forecast(now, plan).Wait)
	}
	return wait
}

// planHolds reports whether the running plan can be relied on: its groups flow, and nothing that they brought was dropped.
func (s *Stream) planHolds() bool { return s.tuner.Known() && s.buffer.Dropped() == 0 }

// Reachable is the playing times from which a seek plays at once, for a progress bar. They
// surround the position, except during the wait after a seek. If there are none, both are the position.
func (s *Stream) Reachable() (from, to time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()

	now := s.clock.Now()
	position := s.position(now)
	first, last := s.reachablePackets(now, position)
	if first > last || s.timeSeek.fetchingIndex {
		return position, position
	}

	b := s.buffer
	from, to = b.DueAt(first), b.DueAt(last)
	if first > 0 && s.title.OffsetAt(from) < s.title.Bytes(first) {
		from++ // packets before it are due at the same time
	}
	if s.timeSeek.index == nil {
		return from, max(from, to)
	}

	// A seek lands on a key frame, so a time is reachable only if its key frame is.
	start, end, ok := landing.Within(s.timeSeek.index, s.title.Bytes(first), s.title.Bytes(last), b.DueAt(b.Packets()))
	if !ok {
		return position, position
	}
	return start, max(min(to, end), start)
}

// reachablePackets is the first and last packet from which a seek plays at once. If there are none, first is above last.
func (s *Stream) reachablePackets(now, position time.Duration) (first, last int) {
	b := s.buffer
	starts, ends := s.reachableCandidates(now, position)
	playsAtOnce := func(packet int) bool {
		return packet >= 0 && s.waitAtOffset(now, s.title.Bytes(packet)) == 0
	}

	last = -1
	for _, end := range ends {
		if end > last && playsAtOnce(end) {
			last = end
		}
	}

	first = b.Packets()
	for _, start := range starts {
		if start < b.Packets() && !playsAtOnce(start) {
			start = b.Geometry().OfData(start).DataEnd() // try the next block
		}
		if start < first && playsAtOnce(start) {
			first = start
		}
	}
	return first, last
}

// reachableCandidates lists the packets at which the reachable range may start and end. Ahead, it ends with
// what the broadcast or repair can carry on from. Behind, it starts with what is kept, or with
// what a jump has passed if the broadcast has brought all of that.
func (s *Stream) reachableCandidates(now, position time.Duration) (starts, ends []int) {
	b := s.buffer
	keptFrom, wantedFrom := b.Behind()
	starts = []int{keptFrom}
	lastPlayed := min(b.DueBy(position), b.Playhead()) - 1

	missing := b.NextMissing(b.Playhead())
	switch {
	case missing == b.Packets():
		return starts, []int{lastPlayed, missing}
	case s.repairWorks():
		lastPrefilled := b.DueBy(b.DueAt(missing)-playout.Prefill-1) - 1
		return starts, []int{lastPlayed, lastPrefilled}
	case s.planHolds():
		broughtEnd := b.DueBy(s.tuner.Pace(now, s.playout.Zero()))
		if broughtEnd >= keptFrom || s.waiting() {
			starts = append(starts, wantedFrom)
		}
		return starts, []int{lastPlayed, broughtEnd - 1}
	}
	return starts, []int{lastPlayed}
}
