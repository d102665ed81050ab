package gateway

import (
	"context"
	"errors"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pagodacast/pagodacast/gateway/internal/hls"
	"github.com/pagodacast/pagodacast/internal/wakeup"
	"github.com/pagodacast/pagodacast/receiver"
)

const (
	// gathering lets a player's first requests all arrive, so that the viewing starts at the earliest.
	gathering = 20 * time.Millisecond
	// gateCheck is how often the stream's clock is looked at while the lead builds up.
	gateCheck = 25 * time.Millisecond
)

// A piece is a segment in memory, with the number of responses that are sending it.
type piece struct {
	bytes   []byte
	senders int
}

// feeder reads one stream into the segments that an HLS player asks for. Its cursor decides which.
type feeder struct {
	film *film
	// servedEnd says that the last segment handed out was the film's last.
	servedEnd atomic.Bool
	seeks     atomic.Int64
	// wake ends the wait of run, when that is not in a Read.
	wake wakeup.Signal

	mu     sync.Mutex
	cursor *hls.Cursor
	held   map[int]*piece
	ready  notifier
	stream *receiver.Stream

	// The rest belongs to run. Partial is the beginning of the cursor's Next.
	partial, spare []byte
	// instant says that repair may bring the first lead too.
	repairs, instant bool
	// advanceTo is how far the stream's clock may be hurried for the lead.
	advanceTo time.Duration
	// furthest is the last segment that was reached, and earliestZero when the clock that was furthest on showed zero.
	furthest     int
	earliestZero time.Time
}

func newFeeder(f *film) *feeder {
	return &feeder{film: f, cursor: hls.NewCursor(f.Film), held: map[int]*piece{}, wake: wakeup.New()}
}

// memory is the most that its segments take, given that a buffer may be half as large again as its segment.
func (f *feeder) memory() int64 { return f.film.Window * 3 / 2 }

// want asks for a segment until done is called.
func (f *feeder) want(n int) (done func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.cursor.Want(n)
	f.rethink()
	return func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.cursor.Done(time.Now(), n)
		f.rethink()
	}
}

// rethink has run look at the cursor again. Only a request out of sequence is worth breaking off a Read for.
func (f *feeder) rethink() {
	if f.stream != nil && f.cursor.Strays() {
		_ = f.stream.SetReadDeadline(time.Now()) // a closed stream ends the Read anyway
	}
	f.wake.Raise()
}

// borrow returns a wanted segment, which must be given back, or else a channel that is closed when to ask again.
func (f *feeder) borrow(n int) (*piece, <-chan struct{}) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.cursor.Ready(n) {
		return nil, f.ready.next()
	}
	f.servedEnd.Store(n == len(f.film.Segments)-1)
	f.held[n].senders++
	return f.held[n], nil
}

func (f *feeder) giveBack(p *piece) {
	f.mu.Lock()
	defer f.mu.Unlock()
	p.senders--
}

// run feeds until the stream fails or ctx ends.
func (f *feeder) run(ctx context.Context, stream *receiver.Stream, c receiver.Config) (err error) {
	f.repairs, f.instant = stream.Title().RepairURL() != "" && !c.NoRepair, c.Instant
	f.mu.Lock()
	f.stream = stream
	f.mu.Unlock()
	for err == nil {
		var reads bool
		var until time.Time
		if reads, until, err = f.plan(); err != nil {
			break
		}
		if reads {
			err = f.read()
		} else {
			err = f.rest(ctx, until)
		}
	}
	return err
}

// plan follows the player. It says whether to read, and when to plan again at the latest, if ever.
func (f *feeder) plan() (reads bool, until time.Time, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	now := time.Now()
	planIn := func(wait time.Duration) {
		if at := now.Add(wait); until.IsZero() || at.Before(until) {
			until = at
		}
	}
	if n, at, jumped := f.cursor.Jump(); jumped && at.After(now) {
		until = at
	} else if jumped {
		err = f.jump(now, n)
	}
	if f.cursor.Shut() {
		f.stream.Advance(f.advanceTo)
		stats := f.stream.Stats()
		if f.cursor.Open(stats.Position) {
			f.ready.notify()
		} else {
			planIn(max(gateCheck, stats.StartsIn))
		}
	}
	reads = f.cursor.Reads()
	if reads && !f.cursor.Shut() && f.partial == nil {
		if early := f.early(); early > 0 {
			reads = false
			planIn(early)
		}
	}
	f.cursor.Trim()
	for n, p := range f.held {
		if n < f.cursor.First || n >= f.cursor.Next {
			delete(f.held, n)
			if p.senders == 0 {
				f.spare = p.bytes
			}
		}
	}
	return reads, until, errors.Join(err, f.stream.SetReadDeadline(until))
}

// early is how long the next segment should be left in the stream. The broadcast may bring it long before
// the one after, and a player that held it could jump there unseen, and be left waiting with no lead.
func (f *feeder) early() time.Duration {
	early := f.film.Segments[f.cursor.Next].Due - f.stream.Stats().Position
	if early <= 0 {
		return 0
	}
	if _, to := f.stream.Reachable(); to >= f.stream.Title().Duration() {
		return 0
	}
	return early
}

// jump decides how the new lead is got. Hurrying ahead of the broadcast costs unicast for the rest of
// the film, so a player that only comes back to where it has been gets no further than it was.
func (f *feeder) jump(now time.Time, n int) (err error) {
	first := f.earliestZero.IsZero()
	if zero := now.Add(-f.stream.Stats().Position); first || zero.Before(f.earliestZero) {
		f.earliestZero = zero
	}
	via := n
	f.advanceTo = f.film.Gate(n)
	if f.repairs && n <= f.furthest && (!first || !f.instant) {
		f.advanceTo = min(f.advanceTo, now.Sub(f.earliestZero))
		via = f.film.At(f.advanceTo)
	}
	mustSeek := f.cursor.JumpTo(n, via)
	if mustSeek || (first && f.film.Segments[n].Offset > 0) {
		f.partial = nil
		_, err = f.stream.Seek(f.film.Segments[f.cursor.Next].Offset, io.SeekStart)
	}
	if !first {
		f.seeks.Add(1)
	}
	return err
}

// read adds what the stream has to the segment in progress. Only run moves the cursor's Next, so that needs no lock.
func (f *feeder) read() error {
	n := f.cursor.Next
	size := f.film.Segments[n].Size()
	if f.partial == nil {
		f.partial = f.spare
		f.spare = nil
		if cap(f.partial) < size || cap(f.partial) > size*3/2 {
			f.partial = make([]byte, 0, size+size/8)
		}
		f.partial = append(f.partial[:0], f.film.Tables(n)...)
	}
	got, err := f.stream.Read(f.partial[len(f.partial):size])
	f.partial = f.partial[:len(f.partial)+got]
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil
	}
	if err != nil || len(f.partial) < size {
		return err
	}
	if n == len(f.film.Segments)-1 { // the hash is checked on reading past the end
		if _, err := f.stream.Read(make([]byte, 1)); errors.Is(err, receiver.ErrChecksum) {
			return err
		}
	}
	segment := f.film.Segments[n]
	body := f.partial[size-int(segment.End-segment.Offset):]
	f.film.BlankRepeats(n, body)
	f.film.Renumber(n, body)

	f.mu.Lock()
	defer f.mu.Unlock()
	f.held[n], f.partial = &piece{bytes: f.partial}, nil
	f.cursor.Next++
	f.furthest = max(f.furthest, f.cursor.Next)
	f.ready.notify()
	return nil
}

func (f *feeder) rest(ctx context.Context, until time.Time) error {
	var due <-chan time.Time
	if !until.IsZero() {
		due = time.After(time.Until(until))
	}
	select {
	case <-f.wake:
	case <-due:
	case <-ctx.Done():
	}
	return context.Cause(ctx)
}
