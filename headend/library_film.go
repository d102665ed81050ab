package headend

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/sender"
	"github.com/pagodacast/pagodacast/headend/internal/title"
	"github.com/pagodacast/pagodacast/headend/internal/watch"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/child"
	"github.com/pagodacast/pagodacast/internal/wakeup"
)

// A skipped film is tried again after firstRetry, and then ever more seldom: the fault may not have been the file's.
const (
	firstRetry = 10 * time.Second
	lastRetry  = time.Hour
)

// film is one version of a file in a library. When the file changes, another film takes its place.
//
// Its goroutine takes it through the head-end's parts in order. It waits for the file to settle, opens the
// title, plans it, prepares the program, and puts it on the air. If any of that fails, it tries again later.
type film struct {
	watch.Film
	library *Library

	cancel   context.CancelFunc
	finished chan struct{} // closed when the goroutine has ended
	retry    wakeup.Signal
	// latest is the film as it was found when its sidecars last changed, and newSidecars is raised then.
	latest      atomic.Pointer[watch.Film]
	newSidecars wakeup.Signal

	// The film's goroutine owns these.
	settler *watch.Settler
	// atStart says that the file was there at the start, and that this is the first try.
	atStart bool
	backoff time.Duration // the wait after the next failure

	// The library's mu guards these.
	status FileStatus
	// holdsUpStart says that the file was there at the start, and has been neither on the air nor skipped.
	holdsUpStart bool
	// stopped says that it is read only once, and has stopped for good.
	stopped bool
}

func (l *Library) newFilm(found watch.Film, atStart bool) *film {
	f := &film{
		Film: found, library: l, atStart: atStart, holdsUpStart: atStart, backoff: firstRetry,
		finished: make(chan struct{}), retry: wakeup.New(), newSidecars: wakeup.New(),
	}
	f.latest.Store(&found)
	f.status = f.labelled(FileStatus{State: FileWaiting})
	if !atStart {
		f.status.Reason = "it has just changed"
	}
	if !f.isReadOnce() {
		f.settler = watch.NewSettler(found, atStart)
	}
	return f
}

// isReadOnce reports that the file is taken as it is, and that a change to it stops its title for good.
func (f *film) isReadOnce() bool { return f.IsNamed() || f.library.options.Share }

// isOutdatedBy reports that the file has changed, or that its permissions have and it was skipped.
func (f *film) isOutdatedBy(found watch.Film) bool {
	if f.isReadOnce() {
		return false
	}
	if !f.SameContent(found) || f.Name != found.Name {
		return true
	}
	return f.status.State == FileSkipped && f.Info.Mode() != found.Info.Mode()
}

// offerSidecars has the film take up the sidecars of a later scan, if they differ. Only Run's goroutine calls it.
func (f *film) offerSidecars(found watch.Film) {
	if !found.SameSidecars(*f.latest.Load()) {
		f.latest.Store(new(found))
		f.newSidecars.Raise()
	}
}

// start runs the film's goroutine until the library's ctx ends or the film is cancelled.
func (f *film) start(libraryCtx context.Context) {
	ctx, cancel := context.WithCancel(libraryCtx)
	f.cancel = cancel
	f.library.workers.Go(func() {
		defer close(f.finished)
		f.run(ctx, libraryCtx)
	})
}

func (f *film) run(ctx, libraryCtx context.Context) {
	for {
		wasOnAir, err := f.try(ctx)

		// Once the library has ended, no later title may be given this one's groups.
		if f.atStart && libraryCtx.Err() == nil {
			f.library.broadcast.groups.Withdraw(f.Name)
		}
		f.atStart = false

		if ctx.Err() != nil || err == nil {
			return
		}
		if f.isReadOnce() {
			f.library.fail(err)
			return
		}

		wait := f.noteFailure(ctx, err, wasOnAir)
		select {
		case <-ctx.Done():
			return
		case <-f.retry:
		case <-time.After(wait):
		}
	}
}

// try takes the film on the air, and returns when it could not or is off again.
func (f *film) try(ctx context.Context) (wasOnAir bool, err error) {
	p, err := f.goOnAir(ctx)
	if err != nil {
		return false, err
	}

	began := time.Now()
	err = f.stayOnAir(ctx, p)
	if time.Since(began) > f.backoff {
		f.backoff = firstRetry
	}
	return true, err
}

// noteFailure sets the status after a try that ended in err, and returns how long to wait before the next.
func (f *film) noteFailure(ctx context.Context, err error, wasOnAir bool) (wait time.Duration) {
	state := FileWaiting
	if wasOnAir {
		state = FileGone
	}

	if errors.Is(err, sender.ErrRemoved) {
		f.setStatus(ctx, FileStatus{State: state, Reason: err.Error()})
		f.Rescan()
		return lastRetry
	}
	if errors.Is(err, ErrChanged) {
		_, statErr := os.Stat(f.Path)
		f.setStatus(ctx, FileStatus{State: state, Reason: whyGone(statErr == nil)})
		f.Rescan()
		return watch.SettleTime
	}

	f.skip(ctx, err)
	if _, incomplete := errors.AsType[watch.IncompleteError](err); incomplete {
		return watch.SettleTime
	}
	wait = f.backoff
	f.backoff = min(2*f.backoff, lastRetry)
	return wait
}

// skip gives an error as the reason, without the path, which the status has already.
func (f *film) skip(ctx context.Context, err error) {
	reason := strings.TrimPrefix(err.Error(), fmt.Sprintf("%q: ", f.Path))
	f.setStatus(ctx, FileStatus{State: FileSkipped, Reason: reason})
}

func (f *film) goOnAir(ctx context.Context) (*sender.Program, error) {
	if err := f.settle(ctx); err != nil {
		return nil, err
	}
	p, err := f.prepare(ctx)
	if err != nil {
		return nil, err
	}

	f.setStatus(ctx, FileStatus{State: FileWaiting, Reason: "its groups follow those of titles that are still being read"})
	p.Supervised = !f.isReadOnce()
	if err := f.library.broadcast.put(ctx, p); err != nil {
		closeWithTitle(p)
		return nil, inFile(f.Path, err)
	}
	return p, nil
}

// closeWithTitle closes a program that never went on the air. Its files were only read from, so no error matters.
func closeWithTitle(p *sender.Program) {
	_ = p.Close()
	_ = p.Title.Close()
}

// settle waits until the file has been still for long enough, and refuses it if it is not complete.
func (f *film) settle(ctx context.Context) error {
	if f.isReadOnce() {
		return nil
	}

	if err := f.settler.Wait(ctx); err != nil {
		return err
	}
	if f.HasChanged() {
		return ErrChanged
	}
	return f.settler.CheckComplete()
}

// prepare reads and plans the film, and computes its parity.
func (f *film) prepare(ctx context.Context) (*sender.Program, error) {
	limit := f.readingLimit()
	if err := limit.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	place := &turn{limit: limit}
	defer place.end()

	t, err := f.open(child.OnStall(ctx, func() { place.moveTo(f.library.limits.stalled) }))
	if err != nil {
		return nil, err
	}
	p, err := f.library.planAndPrepare(ctx, t)
	if err != nil {
		_ = t.Close() // only read from
		return nil, inFile(f.Path, err)
	}

	// What was read must be what had settled.
	if !f.isReadOnce() && f.HasChanged() {
		closeWithTitle(p)
		return nil, inFile(f.Path, ErrChanged)
	}

	title.MarkReady(f.library.options.File.CacheDir, f.Path, f.identity())
	return p, nil
}

// identity stays the same while preparing the film again is likely to be quick.
func (f *film) identity() string {
	if f.Info == nil {
		return ""
	}
	o := f.library.options
	return fmt.Sprintf("%d %d %v %d %v %#v", f.Size(), f.Info.ModTime().UnixNano(), o.File.BitRate, o.File.MTU, o.File.Transcode, o.Plan)
}

func (f *film) open(ctx context.Context) (*title.Title, error) {
	options := f.library.options.File
	options.Progress = new(Progress)
	f.setStatus(ctx, FileStatus{State: FileReading, Progress: options.Progress})

	titleOptions := options.forTitle()
	titleOptions.FinishLater = true
	return title.Open(ctx, fileOf(*f.latest.Load()), titleOptions)
}

func (l *Library) planAndPrepare(ctx context.Context, t *title.Title) (*sender.Program, error) {
	plan, err := l.plan(ctx, t)
	if err != nil {
		return nil, err
	}
	return prepareAlone(ctx, t, plan)
}

func (l *Library) plan(ctx context.Context, t *title.Title) (*schedule.Plan, error) {
	if plan := t.CachedPlan(l.options.Plan); plan != nil {
		return plan, nil
	}

	if err := l.limits.planning.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer l.limits.planning.Release(1)
	return t.NewPlan(l.options.Plan)
}

// onAirStatus is that of a program whose guide is that of t.
func onAirStatus(p *sender.Program, t *title.Title) FileStatus {
	return FileStatus{State: FileOnAir, Program: Program{Title: wrapTitle(t), Plan: p.Plan}, Groups: p.Groups()}
}

// stayOnAir keeps the guide fresh until the program or ctx ends. It then closes
// the program and its title, and returns why. The error is nil if no other try is wanted.
func (f *film) stayOnAir(ctx context.Context, p *sender.Program) error {
	b := f.library.broadcast
	defer func() {
		b.remove(p)
		_ = p.Title.Close() // only read from
	}()

	described := p.Title
	f.setStatus(ctx, onAirStatus(p, described))

	var findings <-chan title.Findings
	finishCtx, endFinish := context.WithCancel(ctx)
	defer endFinish()

	for {
		if findings == nil && described.IsUnfinished() {
			findings = f.library.finish(finishCtx, described)
		}

		select {
		case <-ctx.Done():
			return ctx.Err()

		case <-p.Stopped():
			if !f.isReadOnce() {
				return p.StopCause()
			}
			f.stayStopped(ctx, p.StopCause())
			return nil

		case found := <-findings:
			described = described.WithFindings(found)
			b.sender.SetGuide(p, described)
			f.setStatus(ctx, onAirStatus(p, described))

		case <-f.newSidecars:
			set := f.latest.Load().Sidecars
			if set != nil && described.SidecarsChanged(*set) {
				described = described.WithSidecars(*set)
				b.sender.SetGuide(p, described)
				f.setStatus(ctx, onAirStatus(p, described))
			}
		}
	}
}

// stayStopped is the end of a film that is read only once. Unless it was removed on
// purpose, it waits for ctx, so that its fault stays in the broadcast's Stats and Health.
func (f *film) stayStopped(ctx context.Context, cause error) {
	if errors.Is(cause, sender.ErrRemoved) {
		f.setStatus(ctx, FileStatus{State: FileGone, Reason: cause.Error()})
		return
	}

	l := f.library
	l.mu.Lock()
	f.stopped = true
	if !l.maySendAnything() {
		l.fail(fmt.Errorf("no title is left on the air: %w", cause))
	}
	l.mu.Unlock()

	<-ctx.Done()
}

// maySendAnything reports that some title is on the air or may yet come. It needs l.mu.
func (l *Library) maySendAnything() bool {
	for _, root := range l.roots {
		if root.IsFolder && !l.options.Share {
			return true
		}
	}

	for _, f := range l.films {
		if !f.stopped && f.status.State != FileSkipped {
			return true
		}
	}
	return false
}
