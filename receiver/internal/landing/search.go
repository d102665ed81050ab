package landing

import (
	"bytes"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/mpegts/keyframes"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

const (
	// The program tables and parameter sets are looked for in a title's opening, since some streams have them only there.
	openingTime  = 2 * time.Second
	openingBytes = 1 << 20
	// lookBack is the longest usual time between key frames. If none lies that near, the next within lookAhead will do.
	lookBack  = 10 * time.Second
	lookAhead = 15 * time.Second
	// maxKept bounds what has been read since the last key frame, and is to be played.
	maxKept = 8 << 20
)

// Searcher finds a seek's key frame in the stream itself. The caller reads where it is told to, and
// shows the searcher those bytes in place of the viewer. It is in charge of:
//   - getting the program tables and parameter sets from the title's opening;
//   - choosing the last key frame at or before the target, or else the first after it, or else any picture;
//   - keeping what it has read from that frame on, so that nothing need be received twice.
//
// Its offsets count bytes from the title's start. The zero value is not ready.
type Searcher struct {
	title *catalog.Entry

	// opening looks for the tables and sets, and has read the title up to openingRead.
	// It is nil once it has found them or has given up.
	opening     *keyframes.Scanner
	openingRead int64
	tables      []byte
	sets        []byte

	// While busy, a search is under way. It looks from start on for the key frame of target.
	busy   bool
	start  int64
	target int64
	// scanner looks for key frames, and has read without a gap from scannedFrom on.
	scanner     *keyframes.Scanner
	scannedFrom int64
	// kept is the title from keptFrom up to the last byte read. It includes the frame that is found.
	kept     []byte
	keptFrom int64
	// found is the best frame so far, if its Tables are set.
	found Step
	// picture is the best one so far that is no key frame, if its Tables are set.
	picture           Step
	pictureBringsSets bool
}

// Step is what the searcher wants next. The zero value asks for the bytes that follow.
type Step struct {
	// Seek says to go on reading from Offset.
	Seek bool
	// Land says that the search is over: play Tables, and then the
	// title from Offset, of which Bytes have been read already.
	Land   bool
	Offset int64
	Tables []byte
	Bytes  []byte
	// NoKeyFrame says that the search has given up, so that the picture may be broken or missing.
	NoKeyFrame bool
	// NoPicture adds that no picture began before the target either, as when a slide is held.
	NoPicture bool
	// SetsAssumed says that Tables end with the opening's parameter sets, which the title may have replaced since.
	SetsAssumed bool
}

// NewSearcher makes a searcher that knows nothing of the stream yet. It uses only the title's size and deadlines.
func NewSearcher(title catalog.Entry) *Searcher {
	return &Searcher{title: &title, opening: keyframes.NewScanner(func(keyframes.Frame) {})}
}

// Overhear is shown what is read from an offset on, so that it may have the tables before it needs them.
func (s *Searcher) Overhear(offset int64, read []byte) {
	continues := offset <= s.openingRead && s.openingRead < offset+int64(len(read))
	if s.opening == nil || !continues {
		return
	}

	// Small pieces keep a long read from bringing later parameter sets than the first.
	const pieceBytes = 4 << 10
	for piece := range slices.Chunk(read[s.openingRead-offset:], pieceBytes) {
		_, _ = s.opening.Write(piece)
		s.openingRead += int64(len(piece))

		sets, known := s.opening.Sets()
		s.sets = sets
		s.tables = s.opening.Tables()
		if known || s.openingRead >= openingBytes {
			s.opening = nil
			return
		}
	}
	if s.openingRead >= s.openingEnd() {
		s.opening = nil
	}
}

// openingEnd is the offset at which the search for the tables is given up.
func (s *Searcher) openingEnd() int64 { return min(s.title.OffsetAt(openingTime), openingBytes) }

// SearchFrom is where the search for a playing time would begin, but no earlier than floor.
func SearchFrom(title *catalog.Entry, position time.Duration, floor int64) int64 {
	return max(title.OffsetAt(position-lookBack), floor)
}

// Aim begins a search for a playing time, and says where to read. If the title is known not to
// be a transport stream there is no search: it returns the target itself, and is not Busy.
func (s *Searcher) Aim(position time.Duration, floor int64) (offset int64) {
	s.Cancel()
	s.target = s.title.OffsetAt(position)
	s.start = SearchFrom(s.title, position, floor)

	needsTables := s.opening != nil
	s.busy = needsTables || s.tables != nil
	if !s.busy {
		return s.target
	}
	if !needsTables {
		return s.start
	}

	// The tables come first. A search that begins within the opening reads on from there, with no seek.
	if s.start <= s.openingEnd() {
		s.start = 0
		return s.start
	}
	return s.openingRead
}

// Busy reports whether a search is under way, so that what is read is for the searcher and not for the viewer.
func (s *Searcher) Busy() bool { return s.busy }

// Cancel ends a search.
func (s *Searcher) Cancel() {
	s.busy = false
	s.scanner = nil
	s.kept = nil
	s.found = Step{}
	s.picture = Step{}
}

// Take is shown what has been read, which ends at an offset, and says how to go on.
func (s *Searcher) Take(read []byte, end int64) Step {
	offset := end - int64(len(read))
	s.Overhear(offset, read)

	// What lies before the start is read only for the tables.
	if s.scanner == nil && offset < s.start {
		if s.opening != nil && end < s.openingEnd() {
			return Step{}
		}

		s.opening = nil
		if s.tables == nil {
			s.start = max(s.target, end) // it is no transport stream, so there is no key frame to find
		}
		if end <= s.start {
			s.busy = s.tables != nil
			return Step{Seek: true, Land: !s.busy, Offset: s.start}
		}
	}

	s.scan(offset, read, end == s.title.Size)
	return s.tryToLand(end)
}

// tryToLand ends the search if the title has been read far enough, which is up to end.
func (s *Searcher) tryToLand(end int64) Step {
	if end < s.target {
		return Step{} // a nearer frame may follow
	}

	step := s.found
	if step.Tables == nil {
		tables := s.scanner.Tables()
		farthest := s.title.OffsetAt(s.title.TimeAt(s.target) + lookAhead)
		giveUp := tables == nil || end >= farthest || len(s.kept) >= maxKept
		if !giveUp {
			return Step{}
		}
		step = Step{Offset: max(s.target, s.keptFrom), Tables: tables, NoPicture: true}
		if s.picture.Tables != nil && s.picture.Offset >= s.keptFrom {
			step = s.picture
		}
		step.NoKeyFrame = tables != nil
	}

	step.Land = true
	step.Bytes = s.kept[step.Offset-s.keptFrom:]
	s.Cancel()
	return step
}

// scan keeps what was read from an offset on, and looks for key frames in it. Last says that the title ends with it.
func (s *Searcher) scan(offset int64, read []byte, last bool) {
	leftOut := offset != s.keptFrom+int64(len(s.kept))
	if s.scanner == nil || leftOut {
		s.restartScan(offset)
	}
	if len(s.kept) >= maxKept {
		s.keepFrom(s.keptFrom + maxKept/2)
		s.found = Step{}
	}

	s.kept = append(s.kept, read...)
	_, _ = s.scanner.Write(read)
	if last {
		s.scanner.Flush()
	}

	// Nothing before the best frame will be played. With no frame its offset is zero, and all is kept.
	s.keepFrom(s.found.Offset)
}

// restartScan forgets what has been read, and gets ready for the bytes from an offset on.
func (s *Searcher) restartScan(offset int64) {
	s.scanner = keyframes.NewScanner(s.consider)
	s.scannedFrom = offset
	s.kept = s.kept[:0]
	s.keptFrom = offset
	s.found = Step{}
	s.picture = Step{}

	s.scanner.Passed = s.considerPicture
	s.scanner.Assume(s.tables)
	s.scanner.AssumeSets(s.sets)
}

// consider is called by the scanner with each key frame, in order.
func (s *Searcher) consider(frame keyframes.Frame) {
	offset := s.scannedFrom + frame.Offset
	better := offset <= s.target || s.found.Tables == nil
	if better && offset >= s.keptFrom {
		s.found = s.landOn(frame)
	}
}

// considerPicture is called by the scanner with each other picture, in order. The best is the last up to the target.
// One that brings its parameter sets is preferred, because x265 gives no other sign that an intra refresh begins.
func (s *Searcher) considerPicture(frame keyframes.Frame) {
	if s.found.Tables != nil || s.scannedFrom+frame.Offset > s.target {
		return
	}

	if frame.BringsSets || !s.pictureBringsSets || s.picture.Tables == nil {
		s.picture = s.landOn(frame)
		s.pictureBringsSets = frame.BringsSets
	}
}

func (s *Searcher) landOn(frame keyframes.Frame) Step {
	return Step{
		Offset:      s.scannedFrom + frame.Offset,
		Tables:      keyframes.Preface(slices.Clone(frame.Tables), frame.LeadIn),
		SetsAssumed: s.scannedFrom > 0 && !frame.BringsSets && bytes.Equal(frame.LeadIn.Sets, s.sets),
	}
}

// keepFrom drops whatever is kept before an offset.
func (s *Searcher) keepFrom(offset int64) {
	if offset <= s.keptFrom {
		return
	}
	left := copy(s.kept, s.kept[offset-s.keptFrom:])
	s.kept = s.kept[:left]
	s.keptFrom = offset
}
