package receiver

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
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

		n, retryAt, err := s.display(p)
		if errors.Is(err, demux.ErrClosed) {
			continue // the stream has just ended, and its context says why
		}
		if n > 0 || err != nil || len(p) == 0 {
			return n, err
		}

		s.clock.Await(s.ctx, retryAt, s.wakeReader)
	}
}

// SetReadDeadline makes Read fail with [os.ErrDeadlineExceeded] from a time on, as on a [net.Conn], even a
// Read that is already waiting. The viewing is not harmed, and a later deadline or the zero time lets Read go on.
func (s *Stream) SetReadDeadline(t time.Time) error {
	s.mu.Lock()
	defer s.mu.Unlock()

	s.readDeadline = cadence.Never
	if !t.IsZero() {
		s.readDeadline = min(t.Sub(s.clock.Started()), cadence.Never)
	}
	s.wakeReader.Raise()
	return context.Cause(s.ctx)
}

// hasNewsForReader reports whether a Read that is waiting should look again after a round.
func (s *Stream) hasNewsForReader(wasWaiting bool) bool {
	if s.failure != nil {
		return true
	}
	if s.waiting() || s.paused {
		return false
	}
	return s.buffer.Frontier() > s.buffer.Playhead() || wasWaiting
}

// readLimits is a snapshot of what the rest of the viewing allows a Read, which then works outside mu.
type readLimits struct {
	displayer.Limits
	// pacedUntil is when pacing lets it go on.
	pacedUntil time.Duration
	// deadline is that of SetReadDeadline, and expired says that it has passed.
	deadline time.Duration
	expired  bool
	paused   bool
	// failure is why reception had ended by then, if it had.
	failure error
}

// takeReadLimits takes mu itself. Searching says that the bytes are for the searcher and not for the viewer.
func (s *Stream) takeReadLimits(searching bool) readLimits {
	s.mu.Lock()
	defer s.mu.Unlock()

	now := s.clock.Now()
	s.playout.FollowReader(now)
	limits := readLimits{
		Limits:   displayer.Limits{Geometry: s.buffer.Geometry(), RebuildEnd: s.playout.RebuildEnd(), Unseen: searching},
		deadline: s.readDeadline,
		expired:  now >= s.readDeadline,
		paused:   s.paused,
		failure:  s.failure,
	}
	if s.failure != nil { // nothing more will come, so parity need not wait for it
		limits.RebuildEnd = s.buffer.Frontier()
	}
	limits.PlayEnd, limits.pacedUntil = s.playout.PlayEnd(now, s.config.Pace && !searching)
	return limits
}

// display fills p with what can be played now. If that is nothing, retryAt is when to try again.
// It takes both locks itself, but does not hold mu while it reads the store, rebuilds or hashes.
func (s *Stream) display(p []byte) (n int, retryAt time.Duration, err error) {
	s.reading.Lock()
	defer s.reading.Unlock()

	d := s.displayer
	searching := s.searcher != nil && s.searcher.Busy()
	limits := s.takeReadLimits(searching)
	if limits.expired {
		return 0, 0, os.ErrDeadlineExceeded
	}

	if searching {
		p = s.searchMemory()
	}
	from := d.Offset()
	n, atLimit := d.Show(p, limits.Limits)
	if searching && (n > 0 || d.AtEnd()) {
		s.continueSearch(p[:n])
		return 0, 0, nil
	}
	contiguous := d.Offset()-from == int64(n) // no gap was skipped, and no tables were put first
	if s.searcher != nil && contiguous {
		s.searcher.Overhear(from, p[:n])
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	s.recorder.skipped(s.clock.Now(), &s.title, d.TakeGaps())
	switch {
	case n > 0:
		s.recorder.delivered(s.clock.Now(), from, d.Offset(), n)
		return n, 0, nil
	case d.Err() != nil:
		s.fail(d.Err())
		return 0, 0, d.Err()
	case d.AtEnd() && !s.timeSeek.pending:
		return 0, 0, s.finish()
	case atLimit && (limits.paused || limits.pacedUntil != cadence.Never):
		// There may be more to play, so a failure is not told yet.
		return 0, min(limits.pacedUntil, limits.deadline), nil
	}
	return 0, limits.deadline, limits.failure
}

// displayerView is the stream as the displayer sees it, from outside mu.
type displayerView struct{ *Stream }

func (s displayerView) Geometry() *wire.Geometry {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.buffer.Geometry()
}

func (s displayerView) Rebuilt(packet int, payload []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.recorder.Recovered++
	s.buffer.Rebuilt(packet, payload)
}

// finish checks the hash of a complete viewing, and returns the error that Read ends with. It needs both locks.
func (s *Stream) finish() error {
	var playedWhole, hashMatches bool
	if s.displayer.Next() == s.buffer.Packets() { // otherwise a seek to the end has left the viewing as it was
		playedWhole, hashMatches = s.displayer.Finish()
	}
	now := s.clock.Now()
	s.recorder.skipped(now, &s.title, s.displayer.TakeGaps())

	err := io.EOF
	outcome := Finished
	event := Event{Kind: EventFinished, At: now, Offset: s.title.Size}
	if playedWhole && !hashMatches {
		err = fmt.Errorf("%w; another sender on these groups, or a changed file on the repair server, can cause this", ErrChecksum)
		outcome = Failed
		event.Kind = EventFailed
		event.Err = err
	}
	if s.outcome == outcome { // an earlier Read has recorded it
		return err
	}

	s.buffer.Tidy(0)
	s.outcome = outcome
	s.recorder.Verified = hashMatches
	s.recorder.Offset = s.title.Size
	s.updateHold(now)
	s.recorder.emit(event)
	return err
}
