package receiver

import (
	"time"

	"github.com/pagodacast/pagodacast/internal/mpegts/keyframes"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/landing"
)

const (
	// indexTime is the most that an index takes by multicast.
	indexTime = time.Second
	// searchBatch is how much is read at a time in search of a key frame.
	searchBatch = 256 << 10
	// sparseCure ends a warning about key frames that are far apart.
	sparseCure = "encode the film with one every few seconds"
)

// timeSeek is what a stream with Config.KeyFrames knows for landing a seek to a playing time on a key frame.
// It looks the key frame up in the title's index. Without one, the searcher reads the stream to find it.
type timeSeek struct {
	// index is nil until it has been fetched.
	index wire.Index
	// fetchingIndex says that the index is being fetched for the first time, so a seek waits for it.
	fetchingIndex bool
	// indexFailed says that the last fetch failed. During another, retryingIndex is true and seeks do not wait.
	indexFailed, retryingIndex bool

	// pending says that a seek to position has not landed yet.
	pending  bool
	position time.Duration
	// awaitsIndex says that the pending seek waits for the index. Otherwise the searcher is at work.
	awaitsIndex bool
	// landedAt is the time of the indexed key frame on which the last seek landed, or zero. Its first byte may be
	// due earlier, but the viewer is not put before it, or a seek to the position would land on the key frame before.
	landedAt time.Duration
}

// askForIndex queues a job for the title's index, if it has one that is needed and not at hand.
func (s *Stream) askForIndex() {
	seek := &s.timeSeek
	title := s.title
	part, listed := title.Part(wire.PartIndex)
	underWay := seek.fetchingIndex || seek.retryingIndex
	if !listed || !s.config.KeyFrames || seek.index != nil || underWay {
		return
	}

	seek.fetchingIndex = !seek.indexFailed
	seek.retryingIndex = seek.indexFailed
	s.jobs = append(s.jobs, func() { s.fetchIndex(title, part) })
}

// fetchIndex is a job, so it starts with no lock. It lands a seek that was waiting for the index.
func (s *Stream) fetchIndex(title catalog.Entry, part wire.GuidePart) {
	bodies, err := fetchGuideParts(s.ctx, title, []wire.GuidePart{part}, s.config)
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

	seek := &s.timeSeek
	seek.index = index
	seek.indexFailed = index == nil
	seek.fetchingIndex = false
	seek.retryingIndex = false
	if seek.awaitsIndex {
		s.seekToTime(seek.position)
	}
}

// landsOnKeyFrame reports whether a seek to a playing time is to land on a key frame.
func (s *Stream) landsOnKeyFrame(position time.Duration) bool {
	if !s.config.KeyFrames || position <= 0 || position >= s.title.Deadlines.Duration() {
		return false
	}

	// A head-end that sends guides and lists no index has found no key frame in the title.
	_, indexListed := s.title.Part(wire.PartIndex)
	sendsGuides := s.title.Home.IsValid()
	return s.timeSeek.index != nil || indexListed || !sendsGuides
}

// landsWithoutIndex reports whether a seek is to land on a key frame, and no index says where.
func (s *Stream) landsWithoutIndex(position time.Duration) bool {
	index := s.timeSeek.index
	return s.landsOnKeyFrame(position) && (index == nil || landing.Restarts(index, position, s.title.Deadlines.Duration()))
}

// landsByIndex reports whether a seek is to land on a key frame, and the index says where.
func (s *Stream) landsByIndex(position time.Duration) bool {
	return s.landsOnKeyFrame(position) && !s.landsWithoutIndex(position)
}

// landingOffset is the first byte that a seek to a playing time needs, as far as is known.
func (s *Stream) landingOffset(position time.Duration) int64 {
	switch {
	case s.landsWithoutIndex(position):
		return landing.SearchFrom(&s.title, position, s.searchFloor(position))
	case s.landsOnKeyFrame(position):
		return landing.At(s.timeSeek.index, position).Offset
	}
	return s.title.OffsetAt(position)
}

// searchFloor is the lowest offset at which the search for a key frame may begin. To go back beyond what
// is kept could give a long wait to a seek that otherwise has none, or make it need the network.
func (s *Stream) searchFloor(position time.Duration) int64 {
	keptFrom, _ := s.buffer.Behind()
	floor := s.title.Bytes(keptFrom)
	target := s.title.OffsetAt(position)
	if s.timeSeek.fetchingIndex || target < floor {
		return 0
	}

	goesBack := target < s.recorder.Offset
	if goesBack || !s.repairWorks() {
		return floor
	}
	return 0
}

// beginTimeSeek begins a seek to a playing time, and says where to read next. It moves nothing, and needs both locks.
func (s *Stream) beginTimeSeek(position time.Duration) (offset int64) {
	s.cancelTimeSeek()
	switch {
	case !s.landsOnKeyFrame(position):
		return s.title.OffsetAt(position)
	case s.landsByIndex(position):
		frame := landing.At(s.timeSeek.index, position)
		s.timeSeek.landedAt = frame.Time
		return frame.Offset
	}

	seek := &s.timeSeek
	seek.position = position
	if seek.fetchingIndex {
		seek.pending = true
		seek.awaitsIndex = true
		return s.title.OffsetAt(position)
	}

	offset = s.searcher.Aim(position, s.searchFloor(position))
	seek.pending = s.searcher.Busy()
	return offset
}

// seekToTime seeks to a playing time, and returns the offset as far as is known. It needs both locks.
func (s *Stream) seekToTime(position time.Duration) (offset int64) {
	offset = s.beginTimeSeek(position)
	if s.timeSeek.awaitsIndex { // to move now might drop what the key frame needs
		s.outcome = Waiting
		s.waitAgain()
		return offset
	}

	s.seekTo(offset)
	if s.timeSeek.pending { // the searcher reads on from there
		s.waitAgain()
		return s.title.OffsetAt(position)
	}

	if s.landsByIndex(position) {
		s.prefaceFromIndex(position)
	}
	return offset
}

// prefaceFromIndex completes a seek to the index's key frame for a playing time. It needs both locks.
func (s *Stream) prefaceFromIndex(position time.Duration) {
	frame := landing.At(s.timeSeek.index, position)
	s.displayer.Preface(keyframes.Preface(frame.Tables, frame.LeadIn))

	isFar := (position - frame.Time).Abs() > keyframes.FarApart
	if isFar || s.landsWithoutIndex(position) {
		s.config.Logger.Warn("the seek lands far from its time, because no key frame is nearer; "+sparseCure,
			"sought", position, "landed", frame.Time)
	}
}

// warnOfLanding says why the picture may be wrong after a search, if it may.
func (s *Stream) warnOfLanding(step landing.Step) {
	switch {
	case step.NoKeyFrame:
		s.config.Logger.Warn("no key frame is near the seek's time, so the picture may be broken or missing; "+sparseCure,
			"sought", s.timeSeek.position)
	case step.SetsAssumed:
		s.config.Logger.Warn("the seek uses the parameter sets of the title's opening, so the picture is wrong if they have changed since; "+
			"upgrade the head-end, or let its guide through", "sought", s.timeSeek.position)
	}
}

// waitAgain stops playback until the packet at the playhead can start.
func (s *Stream) waitAgain() {
	now := s.clock.Now()
	s.playout.Cue(now, true)
	s.updateHold(now)
	s.wakeWorker.Raise()
}

// cancelTimeSeek forgets a seek that has not landed. It needs both locks.
func (s *Stream) cancelTimeSeek() {
	s.timeSeek.pending = false
	s.timeSeek.awaitsIndex = false
	s.timeSeek.landedAt = 0
	if s.searcher != nil {
		s.searcher.Cancel()
	}
}

// searchMemory is where bytes are read for the searcher. It needs only the reading lock.
func (s *Stream) searchMemory() []byte {
	if s.searchBuffer == nil {
		s.searchBuffer = make([]byte, searchBatch)
	}
	return s.searchBuffer
}

// continueSearch shows the searcher what has just been read, and takes its next step.
// It needs the reading lock, and takes mu itself.
func (s *Stream) continueSearch(read []byte) {
	d := s.displayer
	step := s.searcher.Take(read, d.Offset())

	s.mu.Lock()
	defer s.mu.Unlock()
	d.TakeGaps() // the viewer has missed nothing
	s.timeSeek.pending = !step.Land
	s.recorder.Offset = d.Offset()

	switch {
	case step.Seek:
		s.seekTo(step.Offset)
	case step.NoPicture && s.timeSeek.index != nil: // a held picture can be had only from its key frame
		s.seekTo(landing.At(s.timeSeek.index, s.timeSeek.position).Offset)
		s.prefaceFromIndex(s.timeSeek.position)
	case step.Land:
		s.warnOfLanding(step)
		d.Unread(step.Bytes)
		d.Preface(step.Tables)
		s.recorder.Offset = step.Offset
		s.waitAgain() // which ends a stall
		s.playout.PlayFrom(s.clock.Now(), s.title.TimeAt(step.Offset))
	default:
		s.waitAgain() // so that the clock keeps up with the search, and repair with the clock
	}
}
