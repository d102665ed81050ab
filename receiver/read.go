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

// SetReadDeadline makes Read fail with [os.ErrDeadlineExceeded] from a time on, as on a [net.Conn], even a
// Read that is already waiting. The viewing is not harmed, and a later deadline or the zero time lets Read go on.
func (s *Stream) SetReadDeadline(t time.Time) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.deadline = cadence.Never; !t.IsZero() {
		s.deadline = min(t.Sub(s.clock.Started()), cadence.Never)
	}
	s.readable.Raise()
	return context.Cause(s.ctx)
}

// permit is what the rest of the viewing allows a Read.
type permit struct {
	displayer.Limits
	// pacedUntil is when pacing lets it go on.
	pacedUntil, deadline time.Duration
	expired, paused      bool
	// failure is why reception had ended by then, if it had.
	failure error
}

func (s *Stream) permit(scouting bool) permit {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.clock.Now()
	s.playout.FollowReader(now)
	a := permit{deadline: s.deadline, expired: now >= s.deadline, paused: s.paused, failure: s.failure}
	a.Limits = displayer.Limits{Geometry: s.buffer.Geometry(), RebuildEnd: s.playout.RebuildEnd(), Unseen: scouting}
	if s.failure != nil {
		a.RebuildEnd = s.buffer.Frontier()
	}
	a.PlayEnd, a.pacedUntil = s.playout.PlayEnd(now, s.config.Pace && !scouting)
	return a
}

// display fills p with what can be played now. If that is nothing, wake is when to try again.
func (s *Stream) display(p []byte) (n int, wake time.Duration, err error) {
	s.reading.Lock()
	defer s.reading.Unlock()
	d, scouting := s.displayer, s.scout != nil && s.scout.Busy()
	allowed := s.permit(scouting)
	if allowed.expired {
		return 0, 0, os.ErrDeadlineExceeded
	}
	if scouting {
		p = s.scoutsMemory()
	}
	from := d.Offset()
	n, held := d.Show(p, allowed.Limits)
	if scouting && (n > 0 || d.AtEnd()) {
		s.scoutOn(p[:n])
		return 0, 0, nil
	}
	if s.scout != nil && d.Offset()-from == int64(n) {
		s.scout.Overhear(from, p[:n])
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
	case d.AtEnd() && !s.aim.pending:
		return 0, 0, s.finish()
	case held && (allowed.paused || allowed.pacedUntil != cadence.Never):
		return 0, min(allowed.pacedUntil, allowed.deadline), nil
	}
	return 0, allowed.deadline, allowed.failure
}

// displayed is the stream as the displayer sees it, from outside the stream's lock.
type displayed struct{ *Stream }

func (s displayed) Geometry() *wire.Geometry {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.buffer.Geometry()
}

func (s displayed) Rebuilt(packet int, payload []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.recorder.Recovered++
	s.buffer.Rebuilt(packet, payload)
}

// finish checks the hash of a complete viewing, and returns what Read ends with. It needs both locks.
func (s *Stream) finish() error {
	var whole, right bool
	if s.displayer.Next() == s.buffer.Packets() { // or a seek to the end has left the viewing as it is
		whole, right = s.displayer.Finish()
	}
	now := s.clock.Now()
	s.recorder.skipped(now, &s.title, s.displayer.TakeGaps())
	outcome, event, err := Finished, Event{Kind: EventFinished, At: now, Offset: s.title.Size}, io.EOF
	if whole && !right {
		err = fmt.Errorf("%w; another sender on these groups, or a changed file on the repair server, can cause this", ErrChecksum)
		outcome, event.Kind, event.Err = Failed, EventFailed, err
	}
	if s.outcome != outcome {
		s.buffer.Tidy(0)
		s.outcome, s.recorder.Verified, s.recorder.Offset = outcome, right, s.title.Size
		s.hold(now)
		s.recorder.emit(event)
	}
	return err
}
