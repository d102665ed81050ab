package receiver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/internal/wakeup"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/buffer"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/clock"
	"github.com/pagodacast/pagodacast/receiver/internal/displayer"
	"github.com/pagodacast/pagodacast/receiver/internal/landing"
	"github.com/pagodacast/pagodacast/receiver/internal/lease"
	"github.com/pagodacast/pagodacast/receiver/internal/opening"
	"github.com/pagodacast/pagodacast/receiver/internal/playout"
	"github.com/pagodacast/pagodacast/receiver/internal/repair"
	"github.com/pagodacast/pagodacast/receiver/internal/tuning"
	"github.com/pagodacast/pagodacast/receiver/internal/web"
)

// Stream is one viewing of a title: an [io.ReadSeekCloser] of its bytes. One
// goroutine reads; the other methods may be called from any, even during a Read.
//
// To pause, call [Stream.Pause] or just stop reading. The stream goes on buffering up to its cap.
type Stream struct {
	config   Config
	clock    clock.Clock
	web      *web.Client
	ctx      context.Context
	cancel   context.CancelCauseFunc
	hurry    wakeup.Signal // asks for a round
	readable wakeup.Signal // wakes the reader
	unmark   func()        // ends the mark that keeps preloaders away
	closeErr error         // set as the loop ends

	reading   sync.Mutex // guards these, and comes before mu
	displayer *displayer.Displayer
	scout     *landing.Searcher // nil without Config.KeyFrames
	scouted   []byte

	mu             sync.Mutex
	title          catalog.Entry
	buffer         *buffer.Buffer
	tuner          *tuning.Tuner
	playout        *playout.Playout
	repair         *repair.Planner
	leases         *lease.Table
	monitor        *catalog.Monitor
	pacer          cadence.Pacer
	loaders        []*loader
	catalogSockets *catalogSockets
	datagramSize   int // of the title's data
	opener         wire.Opener
	source         *web.Source // nil without repair
	witnesses      repair.Samples
	jobs           []func() // requests to start once mu is released
	recorder       recorder
	opening        heldOpening
	wantedEnd      int // the packets from here on are not received
	aim            aim
	paused         bool
	deadline       time.Duration // of Read
	// outcome is Finished or Failed once Read has reached the end, until the next seek. Otherwise it is zero.
	outcome  State
	closedAt time.Duration
	failure  error
}

// Tune joins the title's groups and returns at once; the first Read does the
// waiting. The stream lasts until it is closed or ctx ends.
func Tune(ctx context.Context, title Title, c Config) (*Stream, error) {
	return tune(ctx, title, c, 0)
}

// tune is Tune or, with a number of packets, receives only those for a preloader.
func tune(ctx context.Context, title Title, c Config, only int) (*Stream, error) {
	timer := newClock(c.Network)
	if network, ok := c.Network.(catalog.Unannounced); ok && title.entry.IsZero() {
		title.entry.Announcement = *network.Unannounced()
	}
	c, err := c.withDefaults()
	switch {
	case err != nil:
		return nil, err
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case title.entry.IsZero():
		return nil, fmt.Errorf("%w: the zero Title; get one from Find or Discover", ErrInvalidTitle)
	case title.entry.Sealed && c.Key.IsZero():
		return nil, keyError(c.Key)
	case c.Rewind < 0:
		return nil, fmt.Errorf("Config.Rewind is %v; give zero or more", c.Rewind)
	case c.Start < 0 || c.Start >= title.Duration():
		return nil, fmt.Errorf("the start, %v, is outside the title, which plays for %v", c.Start, title.Duration().Round(time.Millisecond))
	}

	s, err := newStream(title.entry, c, timer, only)
	if err != nil {
		return nil, err
	}
	s.ctx, s.cancel = context.WithCancelCause(ctx)
	if err := s.begin(); err != nil {
		s.cancel(err)
		s.release()
		return nil, errors.Join(err, s.closeErr)
	}
	s.clock.Run(s.ctx, clock.Worker{Round: s.round, Wake: s.hurry, End: s.release})
	return s, nil
}

// newClock keeps a simulated network's time, and otherwise the real one.
func newClock(network Network) clock.Clock {
	if world, ok := network.(clock.World); ok {
		return clock.Simulated(world)
	}
	return clock.Real()
}

// newStream makes the parts of a viewing.
func newStream(title catalog.Entry, c Config, timer clock.Clock, only int) (s *Stream, err error) {
	s = &Stream{
		config: c, clock: timer, title: title, hurry: wakeup.New(), readable: wakeup.New(),
		web:          web.NewClient(c.Transport, c.RepairHosts, wire.Key(c.Key)),
		opener:       wire.Opener{Key: wire.Key(c.Key)},
		monitor:      catalog.NewMonitor(title, c.Announce, wire.Key(c.Key)),
		datagramSize: title.DatagramSize(wire.Key(c.Key)),
		recorder:     recorder{events: c.Events}, pacer: cadence.NewPacer(), deadline: cadence.Never, closedAt: cadence.Never,
	}
	s.recorder.emitted.L = &s.mu
	if err = s.checkURLs(); err != nil {
		return nil, err
	}
	if s.buffer, err = newBuffer(&title, c, s.source != nil || only > 0); err != nil {
		return nil, err
	}
	random := timer.Random(uint64(title.Content))
	s.repair, s.leases = repair.New(s.buffer, random), lease.New(random)
	s.playout = playout.New(s.buffer, c.OnStall == StallSkip)
	s.displayer = displayer.New(title, s.buffer.Demux(), displayed{s})
	if c.KeyFrames {
		s.scout = landing.NewSearcher(title)
	}
	s.catalogSockets = newCatalogSockets(c, timer, s.monitor.Take)
	if s.unmark = func() {}; c.PreloadDir != "" {
		s.unmark = opening.MarkViewing(c.PreloadDir)
	}
	s.opening, s.wantedEnd = openOpening(&title, c), cmp.Or(only, s.buffer.Packets())
	s.repair.NewServer()
	s.makeLoaders()
	return s, nil
}

// begin starts the viewing and makes its first joins, whose failure is Tune's.
func (s *Stream) begin() error {
	if s.config.Instant && s.source == nil && s.opening.packets == 0 {
		s.config.Logger.Warn("instant start needs repair, which this viewing lacks; waiting for the broadcast")
	}
	s.wantIndex()
	offset := min(s.aimAt(s.config.Start), s.title.Bytes(s.buffer.Packets()-1))
	s.moveTo(offset, s.target(offset))
	s.restartPlan(0)
	s.playout.Cue(0, s.startsAtOnce())
	s.tune(s.clock.Now())
	for _, g := range s.tuner.Groups() {
		if g.Err() != nil {
			return g.Err()
		}
	}
	return nil
}

// Title is the title being played. Its plan changes if the head-end comes back with another.
func (s *Stream) Title() Title {
	s.mu.Lock()
	defer s.mu.Unlock()
	return Title{s.title}
}

// Close ends the viewing. When it returns, every group is left and every
// goroutine, socket and buffer is gone. A waiting Read returns [ErrClosed].
func (s *Stream) Close() error {
	s.cancel(ErrClosed)
	s.clock.Wait()
	s.web.Close()
	return s.closeErr
}

// release leaves the groups and frees the buffer.
func (s *Stream) release() {
	s.mu.Lock()
	s.leaveAll(s.clock.Now())
	s.mu.Unlock()
	s.web.Close()
	s.closeErr = s.buffer.Close()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.unmark(); s.opening.reader != nil {
		_ = s.opening.reader.Close() // only read from
	}
	s.closedAt = s.clock.Now()
	s.recorder.emit(Event{Kind: EventClosed, At: s.closedAt, Offset: s.recorder.Offset})
}

// fail ends reception if err is not nil. The reader gets what is playable, then the first such error.
func (s *Stream) fail(err error) {
	if err != nil && s.failure == nil && s.ctx.Err() == nil {
		s.failure = err
		s.recorder.emit(Event{Kind: EventFailed, At: s.clock.Now(), Offset: s.recorder.Offset, Err: err})
	}
}
