package headend

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
)

const (
	// filmsAtOnce is how many are read together, so that one long or hung one does not hold up the rest.
	filmsAtOnce = 4
	// A skipped film is tried again after firstRetry, and then ever more seldom: the fault may not have been the file's.
	firstRetry = 10 * time.Second
	lastRetry  = time.Hour
)

// entry is one version of a file in a library. Its goroutine takes it from settling to going off the air.
type entry struct {
	sighting
	library  *Library
	cancel   context.CancelFunc
	retry    chan struct{}
	offered  chan sidecars
	finished chan struct{}
	status   FileStatus // under the library's lock
	starting bool       // likewise; it was there at the start, and has been neither on the air nor skipped
	stopped  bool       // likewise; only for a named file
	atStart  bool
	// stillSince is when the file was first known to be as it is.
	stillSince time.Time
}

func (l *Library) startEntry(ctx context.Context, s sighting, atStart bool) *entry {
	f := &entry{
		sighting: s, library: l, atStart: atStart, starting: atStart,
		retry: make(chan struct{}, 1), offered: make(chan sidecars, 1), finished: make(chan struct{}),
		status: FileStatus{Path: s.path, Name: s.name, State: FileWaiting},
	}
	if !atStart {
		f.status.Reason = "it has just changed"
	}
	own, cancel := context.WithCancel(ctx)
	f.cancel = cancel
	l.workers.Go(func() {
		defer close(f.finished)
		f.live(own, ctx)
	})
	return f
}

// outdated reports that the file has changed, or that its permissions have and it was skipped.
func (f *entry) outdated(s sighting) bool {
	return !f.named && (!sameContent(f.info, s.info) || f.status.State == FileSkipped && f.info.Mode() != s.info.Mode())
}

// offerSidecars replaces any offer that has not been taken up. Only Run's goroutine calls it.
func (f *entry) offerSidecars(s sidecars) {
	select {
	case <-f.offered:
	default:
	}
	f.offered <- s
}

// set changes the film's status, unless it has been dropped.
func (f *entry) set(ctx context.Context, s FileStatus) {
	l := f.library
	l.reporting.Lock()
	defer l.reporting.Unlock()
	if ctx.Err() != nil {
		return
	}
	l.mu.Lock()
	old := f.status
	s.Path, s.Name, f.starting = f.path, f.name, f.starting && (s.State == FileWaiting || s.State == FileReading)
	if old.State == FileSkipped && (s.State == FileWaiting || s.State == FileReading) {
		s = old // a fault stands until it is cured, and is told once
	}
	if f.status = s; s.State == FileGone {
		f.status.State = FileWaiting
	}
	l.mu.Unlock()
	if s.State != old.State || s.Reason != old.Reason || s.State == FileOnAir && !slices.Equal(s.Program.Title.Notes, old.Program.Title.Notes) {
		l.tell(s)
	}
}

// live ends with ctx. Once the library's running has ended, no later title may be given this one's groups.
func (f *entry) live(ctx, running context.Context) {
	l := f.library
	forgo := func() {
		if f.atStart && running.Err() == nil {
			l.broadcast.groups.forgo(f.name)
		}
	}
	defer forgo()
	for pause := firstRetry; ; f.atStart = false {
		p, err := f.goOnAir(ctx)
		if err == nil {
			began := time.Now()
			if err = f.stayOnAir(ctx, p); time.Since(began) > pause {
				pause = firstRetry
			}
		}
		forgo()
		if ctx.Err() != nil {
			return
		}
		if f.named {
			l.fail(err)
			return
		}
		wait := settleTime
		switch _, incomplete := errors.AsType[incompleteError](err); {
		case errors.Is(err, ErrChanged), errors.Is(err, errRetired):
			state := FileWaiting
			if p != nil {
				state = FileGone
			}
			f.set(ctx, FileStatus{State: state, Reason: f.whyEnded(err)})
			if nudge(f.root.due); errors.Is(err, errRetired) {
				wait = lastRetry
			}
		case !incomplete:
			wait, pause = pause, min(2*pause, lastRetry)
			fallthrough
		default:
			f.set(ctx, FileStatus{State: FileSkipped, Reason: strings.TrimPrefix(err.Error(), fmt.Sprintf("%q: ", f.path))})
		}
		select {
		case <-ctx.Done():
			return
		case <-f.retry:
		case <-time.After(wait):
		}
	}
}

func (f *entry) whyEnded(err error) string {
	if errors.Is(err, errRetired) {
		return err.Error()
	}
	_, err = os.Stat(f.path)
	return whyGone(err == nil)
}

func (l *Library) fail(err error) {
	if err != nil {
		select {
		case l.failed <- err:
		default:
		}
	}
}

func (f *entry) goOnAir(ctx context.Context) (*program, error) {
	if !f.named {
		if err := f.settle(ctx); err != nil {
			return nil, err
		}
	}
	p, err := f.prepare(ctx)
	if err != nil {
		return nil, err
	}
	f.set(ctx, FileStatus{State: FileWaiting, Reason: "its groups follow those of titles that are still being read"})
	p.watched = !f.named
	if err := f.library.broadcast.air(ctx, p); err != nil {
		_ = p.Title.Close() // only read from
		return nil, fmt.Errorf("%q: %w", f.path, err)
	}
	return p, nil
}

// prepare reads and plans the film, and computes its parity.
func (f *entry) prepare(ctx context.Context) (p *program, err error) {
	l, o := f.library, f.library.options.File
	cache, identity := cacheAt(o.CacheDir, f.path), f.identity()
	turn := l.arrived
	if cache.holds("ready", identity) {
		turn = l.cached
	} else if f.atStart {
		turn = l.cold
	}
	if err := turn.enter(ctx); err != nil {
		return nil, err
	}
	defer turn.leave()
	o.Progress = new(Progress)
	f.set(ctx, FileStatus{State: FileReading, Progress: o.Progress})
	t, err := OpenFile(ctx, f.path, o)
	if err != nil {
		return nil, err
	}
	plan, err := l.plan(ctx, t)
	if err == nil {
		p, err = prepareAlone(ctx, Program{t, plan})
	}
	if err == nil && !f.named { // what was read must be what had settled
		err = f.unchanged()
	}
	if err != nil {
		_ = t.Close() // only read from
		return nil, fmt.Errorf("%q: %w", f.path, err)
	}
	if path, err := filepath.Abs(f.path); err == nil {
		cache.save("ready", identity, []byte(path))
	}
	return p, nil
}

// identity stays the same while preparing the film again is likely to be quick.
func (f *entry) identity() string {
	o := f.library.options
	if f.info == nil {
		return ""
	}
	return fmt.Sprintf("%d %d %v %d %v %#v", f.info.Size(), f.info.ModTime().UnixNano(), o.File.BitRate, o.File.MTU, o.File.Transcode, o.Plan)
}

func (l *Library) plan(ctx context.Context, t *Title) (*schedule.Plan, error) {
	if plan := t.cachedPlan(l.options.Plan); plan != nil {
		return plan, nil
	}
	if err := l.planning.enter(ctx); err != nil {
		return nil, err
	}
	defer l.planning.leave()
	return t.newPlan(l.options.Plan)
}

// stayOnAir keeps the guide fresh until the program or ctx ends, and then closes it.
// For a named file the error is nil unless it was the last title.
func (f *entry) stayOnAir(ctx context.Context, p *program) error {
	b, t := f.library.broadcast, p.Title
	defer func() {
		b.remove(func(other *program) bool { return other == p })
		_ = p.Title.Close() // only read from
	}()
	status := FileStatus{State: FileOnAir, Program: p.Program}
	for _, feed := range p.feeds {
		status.Groups = append(status.Groups, feed.addr)
	}
	for f.set(ctx, status); ; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-p.ended:
			cause := *p.stopped.Load()
			if f.named && !errors.Is(cause, errRetired) {
				f.library.namedStopped(f, cause)
				<-ctx.Done() // it stays in the broadcast's Stats and Health
			} else if f.named {
				f.set(ctx, FileStatus{State: FileGone, Reason: cause.Error()})
				return nil
			}
			return cause
		case s := <-f.offered:
			if s.listed && t.sidecarsChanged(s.Set) {
				t = t.withSidecars(s.Set)
				b.change(func() { b.edit(p, t) })
				status.Program.Title = t
				f.set(ctx, status)
			}
		}
	}
}

// namedStopped fails the library if nothing can come on the air any more.
func (l *Library) namedStopped(f *entry, cause error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	f.stopped = true
	for _, r := range l.roots {
		if r.folder || !l.films[r.path].stopped {
			return
		}
	}
	l.fail(fmt.Errorf("no title is left on the air: %w", cause))
}
