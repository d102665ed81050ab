package gateway

import (
	"context"
	"errors"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/allowance"
	"github.com/pagodacast/pagodacast/receiver"
)

const (
	// seatPatience is how long a newcomer waits for a place. A player that zaps may ask before its last connection is seen to close.
	seatPatience = time.Second
	// absence is how long an HLS player may ask for nothing before its place may go to another.
	absence = 25 * time.Second
	// maxRequests bounds the responses that hold segments of one viewing.
	maxRequests = 16
	// displacedKept is how many players are remembered as having lost their place.
	displacedKept = 64
)

var (
	errFull      = refusal{http.StatusServiceUnavailable, "every stream is in use; stop one, or raise --max-streams"}
	errNoRoom    = refusal{http.StatusServiceUnavailable, "other streams hold the buffer space that this title needs; stop one, or give --buffer-dir a larger disk"}
	errTooMany   = refusal{http.StatusServiceUnavailable, "this player has too many requests in progress"}
	errDismissed = refusal{http.StatusServiceUnavailable, "the viewing was closed; ask again"}
)

// A seat is one viewing's place among MaxStreams, with its share of the buffer space.
type seat struct {
	title receiver.Title
	// client tells one program on one machine from the others, as far as HTTP can.
	client string
	// An HLS viewing has a player and a feeder.
	player string
	feeder *feeder
	config receiver.Config

	ctx      context.Context
	cancel   context.CancelCauseFunc
	giveBack func()

	// The lock of seats guards the rest.
	stream *receiver.Stream
	// Of the requests in progress, some are waiting for a segment. The player was last heard of at seen.
	requests, waiting int
	seen              time.Time
	idle              *time.Timer
}

func clientOf(r *http.Request) string {
	host, _, _ := net.SplitHostPort(r.RemoteAddr)
	return host + " " + r.UserAgent()
}

// seats admits viewings, and closes those whose players have gone.
type seats struct {
	ctx    context.Context
	config Config
	// buffers is what the viewings share unless the configuration gives each its cap.
	buffers allowance.Pool

	mu        sync.Mutex
	taken     []*seat
	displaced []string
	freed     notifier
	// past counts the refusals, and the work of the viewings that have ended.
	past Totals
}

func newSeats(ctx context.Context, c Config) *seats {
	return &seats{ctx: ctx, config: c, buffers: allowance.Pool{Streams: c.MaxStreams, Measure: func() int64 { return allowance.Buffer(c.Receiver.BufferDir) }}}
}

// take returns the newcomer, who must leave, or the seat that its player has got meanwhile.
func (all *seats) take(ctx context.Context, newcomer *seat) (*seat, error) {
	patience := time.NewTimer(seatPatience)
	defer patience.Stop()
	for lastTry := false; ; {
		s, freed := all.try(newcomer, lastTry)
		if s != nil {
			return s, nil
		} else if lastTry {
			return nil, errFull
		}
		select {
		case <-freed:
		case <-patience.C:
			lastTry = true
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (all *seats) try(s *seat, lastTry bool) (*seat, <-chan struct{}) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if same := all.of(s.player); same != nil {
		return same, nil
	}
	if len(all.taken) < all.config.MaxStreams && all.share(s, lastTry || len(all.taken) == 0) {
		all.seat(s)
		return s, nil
	}
	if lastTry {
		all.past.Refused++
	} else if spare := all.spare(s); spare != nil {
		spare.cancel(errDismissed)
		all.displaced = append(all.displaced[max(len(all.displaced)-displacedKept+1, 0):], spare.player)
	}
	return nil, all.freed.next()
}

// share sets a viewing's cap. It reports false if that would be less than it wants, unless any will do.
func (all *seats) share(s *seat, anyWillDo bool) bool {
	if s.giveBack = func() {}; all.config.Receiver.BufferSize > 0 {
		return true
	}
	// The plan's peak, with room for a player that runs a little late. What is left over keeps the rewind window.
	wanted, segments := s.title.PeakBuffer()+s.title.PeakBuffer()/4, int64(0)
	if s.config.BufferDir != "" {
		wanted = demux.FileRoom(wanted, s.title.Size())
	} else if s.feeder != nil {
		segments = s.feeder.memory()
	}
	size, giveBack := all.buffers.Take(wanted + segments)
	if size < wanted+segments && !anyWillDo {
		giveBack()
		return false
	}
	s.config.BufferSize, s.giveBack = max(size-segments, 1), giveBack
	return true
}

func (all *seats) seat(s *seat) {
	s.ctx, s.cancel = context.WithCancelCause(all.ctx)
	for _, other := range all.taken {
		if other.feeder != nil && other.client == s.client && other.waiting == 0 { // probably the title that it has left
			other.idle.Reset(min(absence, all.config.Idle) - time.Since(other.seen))
		}
	}
	if s.seen = time.Now(); s.feeder != nil {
		s.idle = time.AfterFunc(all.config.Idle, func() { s.cancel(errDismissed) })
	}
	all.taken = append(all.taken, s)
	all.past.Viewings++
}

// spare is the viewing to close for a newcomer, if one can be and none is closing. HLS does not say whether a
// silent player has paused or gone, but one that comes back is only tuned in again. A client that asks for a
// new viewing has left its last, unless it is the one that was displaced: then there are two players.
func (all *seats) spare(newcomer *seat) (spare *seat) {
	zaps := !slices.Contains(all.displaced, newcomer.player)
	for _, s := range all.taken {
		switch {
		case s.ctx.Err() != nil:
			return nil
		case s.feeder == nil || s.waiting > 0:
		case time.Since(s.seen) < absence && (!zaps || s.client != newcomer.client) && !s.feeder.servedEnd.Load():
		case spare == nil || s.seen.Before(spare.seen):
			spare = s
		}
	}
	return spare
}

// of is the seat of an HLS player, or nil. It needs the lock.
func (all *seats) of(player string) *seat {
	for _, s := range all.taken {
		if player != "" && s.player == player && s.ctx.Err() == nil {
			return s
		}
	}
	return nil
}

func (all *seats) find(player string) *seat {
	all.mu.Lock()
	defer all.mu.Unlock()
	return all.of(player)
}

// note is told that a player has been heard of, and how the counts of its requests change.
// It reports false, and changes nothing, if they would be too many.
func (all *seats) note(s *seat, requests, waiting int) bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	if s.requests+requests > maxRequests {
		return false
	}
	s.requests, s.waiting, s.seen = s.requests+requests, s.waiting+waiting, time.Now()
	if s.idle.Stop(); s.waiting == 0 && s.ctx.Err() == nil {
		s.idle.Reset(all.config.Idle)
		all.freed.notify() // a newcomer may be waiting for it
	}
	return true
}

// tune starts a seat's stream, which leave closes.
func (all *seats) tune(s *seat) (*receiver.Stream, error) {
	stream, err := receiver.Tune(s.ctx, s.title, s.config)
	all.mu.Lock()
	defer all.mu.Unlock()
	if errors.Is(err, receiver.ErrBufferTooSmall) && all.config.Receiver.BufferSize <= 0 && len(all.taken) > 1 {
		all.past.Refused++
		return nil, errNoRoom
	}
	s.stream = stream
	return stream, err
}

// leave ends a viewing, for a reason that its requests are given. Only the goroutine that tuned may call it.
func (all *seats) leave(s *seat, why error) {
	s.cancel(why)
	var stats receiver.Stats
	if s.stream != nil {
		_ = s.stream.Close() // nothing is left to do about a store that fails now
		stats = s.stream.Stats()
	}
	s.giveBack()
	all.mu.Lock()
	defer all.mu.Unlock()
	if s.idle != nil {
		s.idle.Stop()
	}
	all.past.add(stats)
	all.taken = slices.DeleteFunc(all.taken, func(other *seat) bool { return other == s })
	all.freed.notify()
}
