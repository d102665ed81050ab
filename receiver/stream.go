package receiver

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Stream is one viewing of a title: an [io.ReadSeekCloser] of its bytes. One
// goroutine reads; the other methods may be called from any, even during a Read.
//
// To pause, stop reading. The stream goes on buffering up to its cap.
type Stream struct {
	config    Config
	clock     clock
	ctx       context.Context
	cancel    context.CancelCauseFunc
	workers   sync.WaitGroup
	pollNow   chan struct{} // wakes the loaders
	readable  chan struct{} // wakes the reader
	displayer displayer     // its lock comes before mu

	mu       sync.Mutex
	title    Title
	buffer   *buffer
	loaders  []*loader
	opener   wire.Opener
	watch    watch
	timeline timeline
	playback playback
	web      *web
	repair   repair
	demand   backoff
	random   *rand.Rand
	jobs     []func() // requests to start once mu is released
	stats    Stats
	marks    marks
	polledAt time.Duration
	nextPoll time.Duration
	interval time.Duration // between drains, when nothing is urgent
	failure  error
	closeErr error
}

// Tune joins the title's groups and returns at once; the first Read does the
// waiting. The stream lasts until it is closed or ctx ends.
func Tune(ctx context.Context, title Title, c Config) (*Stream, error) {
	clock := newClock(c.Network)
	if title.isZero() && clock.world != nil {
		title.a = *clock.world.Unannounced()
	}
	c, err := c.withDefaults()
	switch {
	case err != nil:
		return nil, err
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case title.isZero():
		return nil, fmt.Errorf("%w: the zero Title; get one from Find or Discover", ErrInvalidTitle)
	case title.sealed && c.Key.IsZero():
		return nil, keyError(c.Key)
	case c.Start < 0 || c.Start >= title.Duration():
		return nil, fmt.Errorf("the start, %v, is outside the title, which plays for %v", c.Start, title.Duration().Round(time.Millisecond))
	}

	s := &Stream{
		config: c, clock: clock, title: title,
		pollNow: make(chan struct{}, 1), readable: make(chan struct{}, 1),
		opener: wire.Opener{Key: c.Key},
		random: rand.New(rand.NewPCG(uint64(clock.start.UnixNano()), uint64(title.a.Content))),
	}
	if clock.world == nil {
		s.random = rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64()))
	}
	s.web = newWeb(c)
	if err := s.useURLs(); err != nil {
		return nil, err
	}
	if s.buffer, err = newBuffer(title, c, s.repair.source != nil); err != nil {
		return nil, err
	}
	s.ctx, s.cancel = context.WithCancelCause(ctx)
	s.displayer.init(title)
	s.watch.init(s)
	s.makeLoaders()
	if err := s.begin(); err != nil {
		s.cancel(err)
		return nil, errors.Join(err, s.release())
	}
	if clock.world == nil {
		s.workers.Go(s.run)
	}
	return s, nil
}

// begin starts the viewing and makes its first joins, whose failure is Tune's.
func (s *Stream) begin() error {
	if s.config.Instant && s.repair.source == nil {
		s.config.Logger.Warn("instant start needs repair, which this viewing lacks; waiting for the broadcast")
	}
	offset := min(s.title.OffsetAt(s.config.Start), s.title.bytes(s.buffer.packets-1))
	s.moveTo(offset)
	s.restartPlan(0)
	s.cue(s.config.Instant || offset > 0)
	s.updateMemberships(s.clock.now())
	for _, l := range s.loaders {
		if l.joinErr != nil {
			return l.joinErr
		}
	}
	return nil
}

// Title is the title being played. Its plan changes if the head-end comes back with another.
func (s *Stream) Title() Title {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.title
}

// Close ends the viewing. When it returns, every group is left and every
// goroutine, socket and buffer is gone. A waiting Read returns [ErrClosed].
func (s *Stream) Close() error {
	s.cancel(ErrClosed)
	if s.clock.world != nil {
		return s.release()
	}
	s.workers.Wait()
	s.web.close()
	return s.closeErr
}

// release leaves the groups and frees the buffer.
func (s *Stream) release() error {
	s.mu.Lock()
	s.leaveAll(s.clock.now())
	s.mu.Unlock()
	s.web.close()
	return s.buffer.demux.Close()
}

// fail ends reception. The reader gets what is playable, then the error.
func (s *Stream) fail(err error) {
	if s.failure == nil {
		s.failure = err
	}
}
