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
	"github.com/pagodacast/pagodacast/receiver/internal/overload"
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
	// A Stream wires the parts under internal together, and is in charge of:
	//   - the worker, which runs round and so drives reception (round.go)
	//   - the sockets of the title's groups and of its announcements (loader.go, catalog_sockets.go)
	//   - the jobs, which block on HTTP or the disk (requests.go, opening.go, keyframes.go)
	//   - the reader's side and the viewer's commands (read.go, seek.go, pause.go)
	//   - the locks between all of those
	//
	// A time.Duration that stands for an instant, such as now, counts from Tune.
	// Unexported methods need mu unless they say otherwise.

	// These do not change once the stream has begun.
	config         Config
	clock          clock.Clock
	web            *web.Client
	ctx            context.Context
	cancel         context.CancelCauseFunc
	wakeWorker     wakeup.Signal // asks for a round
	wakeReader     wakeup.Signal // ends the wait of a Read
	endViewingMark func()        // lets preloaders go on

	// closeErr is set as the worker ends, and read only after that.
	closeErr error

	// reading guards the reader's side, which works outside mu. Whoever needs both takes reading first.
	reading      sync.Mutex
	displayer    *displayer.Displayer
	searcher     *landing.Searcher // nil without Config.KeyFrames
	searchBuffer []byte            // what is read for the searcher

	// mu guards all the rest. The worker releases it while it drains a socket, and the network may hold a lock of its
	// own meanwhile. So only the worker may open or close sockets, or replace the loaders and the tuner.
	mu sync.Mutex

	// What is received.
	title        catalog.Entry
	datagramSize int // of the title's data
	wantedEnd    int // the packets from here on are not received

	// The parts, which make the decisions.
	buffer   *buffer.Buffer
	tuner    *tuning.Tuner
	governor *overload.Governor
	playout  *playout.Playout
	repair   *repair.Planner
	leases   *lease.Table
	monitor  *catalog.Monitor
	pacer    cadence.Pacer

	// Where packets come from.
	loaders        []*loader
	catalogSockets *catalogSockets
	opener         wire.Opener
	source         *web.Source // nil without repair
	samples        repair.Samples
	opening        heldOpening
	jobs           []func() // to be started once mu is released

	// What the viewer has asked for.
	timeSeek     timeSeek
	paused       bool
	readDeadline time.Duration

	// How the viewing has gone.
	recorder recorder
	// outcome is Finished or Failed once Read has reached the end, until the next seek. Otherwise it is Waiting.
	outcome  State
	closedAt time.Duration
	// failure is the first error that ended reception, or nil.
	failure error
}

// Tune joins the title's groups and returns at once; the first Read does the
// waiting. The stream lasts until it is closed or ctx ends.
func Tune(ctx context.Context, title Title, c Config) (*Stream, error) {
	return tune(ctx, title, c, 0)
}

// tune is Tune. If onlyPackets is above zero, it receives only that many of the title's first packets, for a preloader.
func tune(ctx context.Context, title Title, c Config, onlyPackets int) (*Stream, error) {
	clk := newClock(c.Network)
	if network, ok := c.Network.(catalog.Unannounced); ok && title.entry.IsZero() {
		title.entry.Announcement = *network.Unannounced()
	}

	c, err := c.withDefaults()
	if err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if err := checkViewing(title, c); err != nil {
		return nil, err
	}

	s, err := newStream(title.entry, c, clk, onlyPackets)
	if err != nil {
		return nil, err
	}
	s.ctx, s.cancel = context.WithCancelCause(ctx)
	if err := s.begin(); err != nil {
		s.cancel(err)
		s.release()
		return nil, errors.Join(err, s.closeErr)
	}

	s.clock.Run(s.ctx, clock.Worker{Round: s.round, Wake: s.wakeWorker, End: s.release})
	return s, nil
}

// checkViewing says why a title cannot be played with that configuration, or returns nil.
func checkViewing(title Title, c Config) error {
	switch {
	case title.entry.IsZero():
		return fmt.Errorf("%w: the zero Title; get one from Find or Discover", ErrInvalidTitle)
	case title.entry.Sealed && c.Key.IsZero():
		return keyError(c.Key)
	case c.Rewind < 0:
		return fmt.Errorf("Config.Rewind is %v; give zero or more", c.Rewind)
	case c.Start < 0 || c.Start >= title.Duration():
		return fmt.Errorf("the start, %v, is outside the title, which plays for %v", c.Start, title.Duration().Round(time.Millisecond))
	}
	return nil
}

// newClock keeps a simulated network's time, and otherwise the real one.
func newClock(network Network) clock.Clock {
	if world, ok := network.(clock.World); ok {
		return clock.Simulated(world)
	}
	return clock.Real()
}

// newStream makes the parts of a viewing. It joins no group.
func newStream(title catalog.Entry, c Config, clk clock.Clock, onlyPackets int) (s *Stream, err error) {
	key := wire.Key(c.Key)
	s = &Stream{
		config:         c,
		clock:          clk,
		web:            web.NewClient(c.Transport, c.RepairHosts, key),
		wakeWorker:     wakeup.New(),
		wakeReader:     wakeup.New(),
		endViewingMark: func() {},
		title:          title,
		datagramSize:   title.DatagramSize(key),
		monitor:        catalog.NewMonitor(title, c.Announce, key),
		pacer:          cadence.NewPacer(),
		governor:       overload.New(),
		opener:         wire.Opener{Key: key},
		readDeadline:   cadence.Never,
		recorder:       recorder{events: c.Events},
		closedAt:       cadence.Never,
	}
	s.recorder.emitted.L = &s.mu

	if err := s.adoptURLs(); err != nil {
		return nil, err
	}
	s.buffer, err = newBuffer(bufferRequest{title: &title, config: c, repair: s.source != nil, preloading: onlyPackets > 0})
	if err != nil {
		return nil, err
	}
	s.wantedEnd = cmp.Or(onlyPackets, s.buffer.Packets())

	random := clk.Random(uint64(title.Content))
	s.repair = repair.New(s.buffer, random)
	s.leases = lease.New(random)
	s.playout = playout.New(s.buffer, c.OnStall == StallSkip)
	s.displayer = displayer.New(title, s.buffer.Demux(), displayerView{s})
	if c.KeyFrames {
		s.searcher = landing.NewSearcher(title)
	}
	s.catalogSockets = newCatalogSockets(c, clk, s.monitor.Take)
	s.catalogSockets.ownerLock = &s.mu

	if c.PreloadDir != "" {
		s.endViewingMark = opening.MarkViewing(c.PreloadDir)
	}
	s.opening = findOpening(&title, c)

	s.repair.NewServer()
	s.makeLoaders()
	return s, nil
}

// begin starts the viewing and makes its first joins. If one of those fails, so does Tune.
// It needs no lock, because the worker has not started.
func (s *Stream) begin() error {
	if s.config.Instant && s.source == nil && s.opening.packets == 0 {
		s.config.Logger.Warn("instant start needs repair, which this viewing lacks; waiting for the broadcast")
	}

	s.askForIndex()
	lastPacketOffset := s.title.Bytes(s.buffer.Packets() - 1)
	offset := min(s.beginTimeSeek(s.config.Start), lastPacketOffset)
	s.moveTo(offset, s.planSeek(offset))

	s.restartPlan(0)
	s.playout.Cue(0, s.startsAtOnce())
	s.updateGroups(s.clock.Now())
	for _, group := range s.tuner.Groups() {
		if err := group.Err(); err != nil {
			return err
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
	s.web.Close() // a job may have left a connection since release
	return s.closeErr
}

// release leaves the groups and frees the buffer, as the worker's last act. It takes mu itself.
func (s *Stream) release() {
	s.mu.Lock()
	s.leaveAll(s.clock.Now())
	s.mu.Unlock()

	s.web.Close()
	s.closeErr = s.buffer.Close()

	s.mu.Lock()
	defer s.mu.Unlock()
	s.endViewingMark()
	if s.opening.reader != nil {
		_ = s.opening.reader.Close() // it was only read from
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

// packetAt is the data packet that holds the byte at an offset.
func (s *Stream) packetAt(offset int64) int { return int(offset / s.title.Bytes(1)) }
