package receiver

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/displayer"
)

// Read blocks for the wait, and then returns the title's bytes in order, each no
// later than it is due unless the stream stalls. At the end it returns [io.EOF],
// or [ErrChecksum] if the whole title was played and its hash is wrong.
func (s *Stream) Read(p []byte) (int, error) {
	for {
		if s.ctx.Err() != nil {
			return 0, context.Cause(s.ctx)
		}
		n, wake, err := s.display(p)
		if errors.Is(err, demux.ErrClosed) {
			continue
		}
		if n > 0 || err != nil || len(p) == 0 {
			return n, err
		}
		s.clock.Await(s.ctx, wake, s.readable)
	}
}

// display fills p with what can be played now. If that is nothing, wake is when to try again.
func (s *Stream) display(p []byte) (n int, wake time.Duration, err error) {
	s.reading.Lock()
	defer s.reading.Unlock()
	d := s.displayer
	limits, wake, failure := s.limits()
	from := d.Offset()
	n, held := d.Show(p, limits)

	s.mu.Lock()
	defer s.mu.Unlock()
	s.noteDisplayed()
	switch {
	case n > 0:
		s.journal.delivered(s.clock.Now(), from, d.Offset(), n)
		return n, 0, nil
	case d.Err() != nil:
		s.fail(d.Err())
		return 0, 0, d.Err()
	case d.AtEnd():
		return 0, 0, s.finish()
	case held && wake != cadence.Never:
		return 0, wake, nil
	}
	return 0, cadence.Never, failure
}

// limits says what the displayer may do now, when pacing lets it go on, and why reception had ended by now, if it had.
func (s *Stream) limits() (limits displayer.Limits, wake time.Duration, failure error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.clock.Now()
	s.playout.FollowReader(now)
	limits = displayer.Limits{Geometry: s.buffer.Geometry(), RebuildEnd: s.playout.RebuildEnd()}
	if s.failure != nil {
		limits.RebuildEnd = s.buffer.Frontier()
	}
	limits.PlayEnd, wake = s.playout.PlayEnd(now, s.config.Pace)
	return limits, wake, s.failure
}

// noteDisplayed takes the displayer's report. It needs both locks.
func (s *Stream) noteDisplayed() {
	report := s.displayer.TakeReport()
	for _, packet := range report.Rebuilt {
		s.buffer.MarkRebuilt(packet)
	}
	s.journal.displayed(s.clock.Now(), &s.title, report)
}

// finish checks the hash of a complete viewing, and returns what Read ends with. It needs both locks.
func (s *Stream) finish() error {
	var whole, right bool
	if s.displayer.Next() == s.buffer.Packets() { // or a seek to the end has left the viewing as it is
		whole, right = s.displayer.Finish()
		s.noteDisplayed()
	}
	if whole && !right {
		return fmt.Errorf("%w; another sender on these groups, or a changed file on the repair server, can cause this", ErrChecksum)
	}
	if !s.finished {
		s.buffer.Tidy(0)
		s.finished, s.journal.Verified, s.journal.Offset = true, whole, min(s.displayer.Offset(), s.title.Size)
		s.journal.emit(Event{Kind: EventFinished, At: s.clock.Now(), Offset: s.journal.Offset})
	}
	return io.EOF
}
