package landing

import (
	"cmp"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/mpegts/keyframes"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

const (
	// The program tables are looked for in a title's opening, since some streams have them only there.
	openingTime  = 2 * time.Second
	openingBytes = 1 << 20
	// lookBack is the longest usual time between key frames. If none lies that near, the next within lookAhead will do.
	lookBack  = 10 * time.Second
	lookAhead = 15 * time.Second
	// maxKept bounds what has been read since the last key frame, and is to be played.
	maxKept = 8 << 20
)

// Searcher reads the stream around a seek's target on the viewer's behalf. The zero value is not ready.
type Searcher struct {
	title *catalog.Entry
	// opening has read the title up to heard, and is nil once it has the tables or has given up.
	opening *keyframes.Scanner
	heard   int64
	tables  []byte

	busy          bool
	start, target int64 // where the search for a frame begins, and where it aims
	scanner       *keyframes.Scanner
	scannedFrom   int64
	kept          []byte
	keptFrom      int64
	found         Step // the best frame so far, if its Tables are set
}

// Step is what the searcher wants next. The zero value is to be shown more.
type Step struct {
	// Seek says to go on from Offset. Land says that the search is over: play Tables,
	// and then the title from Offset, of which Bytes have been read already.
	Seek, Land    bool
	Offset        int64
	Tables, Bytes []byte
}

// NewSearcher knows nothing of the stream yet. It uses only the title's size and deadlines.
func NewSearcher(title catalog.Entry) *Searcher {
	return &Searcher{title: &title, opening: keyframes.NewScanner(func(keyframes.Frame) {})}
}

// Overhear is shown what is read from an offset on, so that it may have the tables before it needs them.
func (s *Searcher) Overhear(offset int64, read []byte) {
	if s.opening == nil || offset > s.heard || offset+int64(len(read)) <= s.heard {
		return
	}
	read = read[s.heard-offset:]
	read = read[:min(len(read), openingBytes)]
	_, _ = s.opening.Write(read)
	if s.tables, s.heard = s.opening.Tables(), s.heard+int64(len(read)); s.tables != nil || s.heard >= s.openingEnd() {
		s.opening = nil
	}
}

func (s *Searcher) openingEnd() int64 { return min(s.title.OffsetAt(openingTime), openingBytes) }

// SearchFrom is where the search for a playing time would begin, but no earlier than floor.
func SearchFrom(title *catalog.Entry, position time.Duration, floor int64) int64 {
	return max(title.OffsetAt(position-lookBack), floor)
}

// Aim begins a search, and says where to read. It is not Busy if the title is known not to be a transport stream.
func (s *Searcher) Aim(position time.Duration, floor int64) (offset int64) {
	s.Cancel()
	s.target, s.start = s.title.OffsetAt(position), SearchFrom(s.title, position, floor)
	switch s.busy = s.opening != nil || s.tables != nil; {
	case !s.busy:
		return s.target
	case s.opening != nil && s.start <= s.openingEnd():
		s.start = 0
	case s.opening != nil:
		return s.heard
	}
	return s.start
}

// Busy reports whether what is read is for the searcher.
func (s *Searcher) Busy() bool { return s.busy }

// Cancel ends a search.
func (s *Searcher) Cancel() { s.busy, s.scanner, s.kept, s.found = false, nil, nil, Step{} }

// Take is shown what has been read, which ends at an offset.
func (s *Searcher) Take(read []byte, end int64) Step {
	offset := end - int64(len(read))
	s.Overhear(offset, read)
	if s.scanner == nil && offset < s.start {
		if s.opening != nil && end < s.openingEnd() {
			return Step{}
		}
		if s.opening = nil; s.tables == nil {
			s.start = max(s.target, end) // it is no transport stream
		}
		if end <= s.start {
			s.busy = s.tables != nil
			return Step{Seek: true, Land: !s.busy, Offset: s.start}
		}
	}
	s.scan(offset, read, end == s.title.Size)
	tables := s.scanner.Tables()
	giveUp := tables == nil || end >= s.title.OffsetAt(s.title.TimeAt(s.target)+lookAhead) || len(s.kept) >= maxKept
	if end < s.target || s.found.Tables == nil && !giveUp {
		return Step{}
	}
	step := s.found
	if step.Tables == nil {
		step = Step{Offset: max(s.target, s.keptFrom), Tables: tables}
	}
	step.Land, step.Bytes = true, s.kept[step.Offset-s.keptFrom:]
	s.Cancel()
	return step
}

func (s *Searcher) scan(offset int64, read []byte, last bool) {
	if s.scanner == nil || offset != s.keptFrom+int64(len(s.kept)) { // or packets were left out
		s.scanner, s.scannedFrom, s.kept, s.keptFrom, s.found = keyframes.NewScanner(s.consider), offset, s.kept[:0], offset, Step{}
		s.scanner.Assume(s.tables)
	}
	if len(s.kept) >= maxKept {
		s.keepFrom(s.keptFrom + maxKept/2)
		s.found = Step{}
	}
	s.kept = append(s.kept, read...)
	if _, _ = s.scanner.Write(read); last {
		s.scanner.Flush()
	}
	s.keepFrom(cmp.Or(s.found.Offset, s.keptFrom))
}

func (s *Searcher) consider(frame keyframes.Frame) {
	if offset := s.scannedFrom + frame.Offset; offset >= s.keptFrom && (offset <= s.target || s.found.Tables == nil) {
		s.found = Step{Offset: offset, Tables: slices.Clone(frame.Tables)}
	}
}

func (s *Searcher) keepFrom(offset int64) {
	if offset > s.keptFrom {
		s.kept, s.keptFrom = s.kept[:copy(s.kept, s.kept[offset-s.keptFrom:])], offset
	}
}
