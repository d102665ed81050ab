package receiver

import (
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/landing"
)

const (
	// indexTime is the most that an index takes by multicast.
	indexTime = time.Second
	// scoutsBatch is how much is read at a time in search of a key frame.
	scoutsBatch = 256 << 10
)

// aim is what a stream with Config.KeyFrames knows for landing its seeks.
type aim struct {
	index wire.Index
	// fetching says that the index is being fetched for the first time, so that a seek waits for it.
	// After a failure it is retrying, and seeks do without.
	fetching, retrying, failed bool
	// pending says that a seek to position has not landed yet: it awaits the index, or the scout is at work.
	pending, awaitsIndex bool
	position             time.Duration
}

// wantIndex queues a job for the title's index, if it has one that is needed and not at hand.
func (s *Stream) wantIndex() {
	a, title := &s.aim, s.title
	if part, listed := title.Part(wire.PartIndex); listed && s.config.KeyFrames && a.index == nil && !a.fetching && !a.retrying {
		a.fetching, a.retrying = !a.failed, a.failed
		s.jobs = append(s.jobs, func() { s.fetchIndex(title, part) })
	}
}

// fetchIndex is a job: it starts outside the stream's locks.
func (s *Stream) fetchIndex(title catalog.Entry, part wire.GuidePart) {
	bodies, err := gatherParts(s.ctx, title, []wire.GuidePart{part}, s.config)
	var index wire.Index
	if err == nil {
		index, err = wire.ParseIndex(bodies[part.Kind], title.Size)
	}
	if s.ctx.Err() != nil {
		return
	}
	if err != nil {
		s.config.Logger.Warn("cannot get the title's index, so seeks look for key frames in the stream", "error", err)
	}
	s.reading.Lock()
	defer s.reading.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	a := &s.aim
	if a.index, a.fetching, a.retrying, a.failed = index, false, false, index == nil; a.awaitsIndex {
		s.goTo(a.position)
	}
}

// lands reports whether a seek to a playing time is to land on a key frame.
// A head-end that sends guides and lists no index has found none in the title.
func (s *Stream) lands(position time.Duration) bool {
	_, listed := s.title.Part(wire.PartIndex)
	return s.config.KeyFrames && position > 0 && position < s.title.Deadlines.Duration() && (s.aim.index != nil || listed || !s.title.Home.IsValid())
}

// searches reports whether it is to land on one, and the index is not there to say where.
func (s *Stream) searches(position time.Duration) bool {
	return s.lands(position) && s.aim.index == nil
}

// landingOffset is the first byte that a seek to a playing time needs, as far as is known.
func (s *Stream) landingOffset(position time.Duration) int64 {
	switch {
	case s.searches(position):
		return landing.SearchFrom(&s.title, position, s.searchFloor(position))
	case s.lands(position):
		return landing.At(s.aim.index, position).Offset
	}
	return s.title.OffsetAt(position)
}

// searchFloor keeps the search for a key frame from turning a seek that needs no network, or no long wait, into one that does.
func (s *Stream) searchFloor(position time.Duration) int64 {
	kept, _ := s.buffer.Behind()
	if floor, target := s.title.Bytes(kept), s.title.OffsetAt(position); !s.aim.fetching && floor <= target && (target < s.recorder.Offset || !s.repairWorks()) {
		return floor
	}
	return 0
}

// aimAt begins a seek to a playing time, and says where to read next. It needs both locks.
func (s *Stream) aimAt(position time.Duration) (offset int64) {
	s.dropAim()
	switch a := &s.aim; {
	case !s.searches(position):
		return s.landingOffset(position)
	case a.fetching:
		a.pending, a.awaitsIndex, a.position = true, true, position
		return s.title.OffsetAt(position)
	default:
		offset = s.scout.Aim(position, s.searchFloor(position))
		a.pending, a.position = s.scout.Busy(), position
		return offset
	}
}

// goTo seeks to a playing time, and returns the offset as far as is known. It needs both locks.
func (s *Stream) goTo(position time.Duration) (offset int64) {
	if offset = s.aimAt(position); s.aim.awaitsIndex { // to move now might drop what the key frame needs
		s.outcome = Waiting
		s.waitAgain()
		return offset
	}
	if s.seekTo(offset); s.aim.pending {
		s.waitAgain()
		return s.title.OffsetAt(position)
	}
	if s.lands(position) && s.aim.index != nil {
		s.displayer.Preface(landing.At(s.aim.index, position).Tables)
	}
	return offset
}

func (s *Stream) waitAgain() {
	now := s.clock.Now()
	s.playout.Cue(now, true)
	s.hold(now)
	s.hurry.Raise()
}

func (s *Stream) dropAim() {
	if s.aim.pending, s.aim.awaitsIndex = false, false; s.scout != nil {
		s.scout.Cancel()
	}
}

func (s *Stream) scoutsMemory() []byte {
	if s.scouted == nil {
		s.scouted = make([]byte, scoutsBatch)
	}
	return s.scouted
}

// scoutOn shows the scout what has just been read, and takes its next step. It needs the reading lock.
func (s *Stream) scoutOn(read []byte) {
	d := s.displayer
	step := s.scout.Take(read, d.Offset())
	s.mu.Lock()
	defer s.mu.Unlock()
	d.TakeGaps() // the viewer has missed nothing
	s.aim.pending, s.recorder.Offset = !step.Land, d.Offset()
	switch {
	case step.Seek:
		s.seekTo(step.Offset)
	case step.Land:
		d.Unread(step.Bytes)
		d.Preface(step.Tables)
		s.recorder.Offset = step.Offset
		s.waitAgain() // which ends a stall
		s.playout.PlayFrom(s.clock.Now(), s.title.TimeAt(step.Offset))
	default:
		s.waitAgain() // so that the clock keeps up with the search, and repair with the clock
	}
}
