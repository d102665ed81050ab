package headend

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/pagodacast/pagodacast/headend/internal/sender"
	"github.com/pagodacast/pagodacast/headend/internal/watch"
	"github.com/pagodacast/pagodacast/headend/schedule"
)

// Under Share, the films of the start take the same steps as any others, but together: all
// are opened, then all are planned, and then all go on the air. No later film joins them.

const restartToShare = "the folder's films have changed; under --share, restart to send them as they are"

// checkShare refuses Weights without Share. Under Share it refuses an empty folder and a clash of
// names at once, since a shared library takes no notice of what is mended later.
func (l *Library) checkShare(paths []string) error {
	o := l.options
	if !o.Share && len(o.Weights) > 0 {
		return fmt.Errorf("%w: Weights need Share", schedule.ErrOption)
	}
	if !o.Share {
		return nil
	}

	_, _, err := FindFilms(o, paths...)
	return err
}

// startShared takes the place of the first reconcile.
func (l *Library) startShared(ctx context.Context) {
	l.reporting.Lock()
	defer l.reporting.Unlock()
	chosen, skipped := l.choose()

	l.mu.Lock()
	var inOrder []*film
	l.films = map[string]*film{}
	for _, found := range chosen {
		f := l.newFilm(found, true)
		inOrder = append(inOrder, f)
		l.films[f.Path] = f
	}
	changes := l.replaceSkipped(skipped)
	l.mu.Unlock()
	l.report(changes...)

	l.workers.Go(func() {
		if err := l.runShared(ctx, inOrder); err != nil && ctx.Err() == nil {
			l.fail(err)
		}
	})
}

// openedFilm is a film with its title, which is nil if the film is skipped.
type openedFilm struct {
	*film
	title *Title
}

// runShared puts the films on the air together, and leaves each to a goroutine of its own.
func (l *Library) runShared(ctx context.Context, films []*film) error {
	opened, err := openAll(ctx, films)
	var programs []*sender.Program
	if err == nil {
		programs, err = l.putShared(ctx, opened)
	}
	if err != nil {
		for _, f := range opened {
			_ = f.title.Close() // only read from
		}
		return err
	}

	l.reportShared(opened, programs)
	for i, f := range opened {
		l.workers.Go(func() { _ = f.stayOnAir(ctx, programs[i]) }) // it fails only when ctx ends
	}
	return nil
}

// reportShared sets every film's status before it reports any, so Started is called before the first is said to be on the air.
func (l *Library) reportShared(films []openedFilm, programs []*sender.Program) {
	l.reporting.Lock()
	defer l.reporting.Unlock()

	var changes []FileStatus
	for i, f := range films {
		status := f.labelled(onAirStatus(programs[i], programs[i].Title))
		f.storeStatus(status)
		changes = append(changes, status)
	}
	l.report(changes...)
}

// openAll returns the films that could be opened, even with an error. One that
// could not is an error only if it was named or is the only one, or if none could.
func openAll(ctx context.Context, films []*film) ([]openedFilm, error) {
	opened := make([]openedFilm, len(films))
	readers, ctx := errgroup.WithContext(ctx)
	readers.SetLimit(filmsAtOnce)
	for i, f := range films {
		readers.Go(func() error {
			t, err := f.open(ctx)
			switch {
			case err == nil:
				opened[i] = openedFilm{f, wrapTitle(t)}
			case f.IsNamed() || len(films) == 1 || ctx.Err() != nil:
				return err
			default:
				f.skip(ctx, err)
			}
			return nil
		})
	}

	err := readers.Wait()
	opened = slices.DeleteFunc(opened, func(f openedFilm) bool { return f.title == nil })
	if err == nil && len(opened) == 0 {
		err = errors.New("none of the files can be sent")
	}
	return opened, err
}

// putShared plans the films within one budget, and puts them on the air.
func (l *Library) putShared(ctx context.Context, films []openedFilm) ([]*sender.Program, error) {
	timings, err := weigh(films, l.options.Weights)
	if err != nil {
		return nil, err
	}
	plans, err := schedule.Share(timings, l.options.Plan)
	if err != nil {
		return nil, err
	}

	var programs []Program
	for i, plan := range plans {
		if err := CheckGroups(plan); err != nil {
			return nil, err
		}
		programs = append(programs, Program{Title: films[i].title, Plan: plan})
	}
	return l.broadcast.putTogether(ctx, programs)
}

// weigh gives the films' timings their weights. A weight for a title that is not among them is likely a slip.
func weigh(films []openedFilm, weights map[string]float64) (timings []schedule.Title, err error) {
	unused := maps.Clone(weights)
	for _, f := range films {
		timing := f.title.Timing
		timing.Weight = weights[f.Name]
		timings = append(timings, timing)
		delete(unused, f.Name)
	}

	if len(unused) > 0 {
		name := slices.Min(slices.Collect(maps.Keys(unused)))
		return nil, fmt.Errorf("%w: there is a weight for %q, which is not among the titles that can be sent; mend the film or drop the weight", schedule.ErrOption, name)
	}
	return timings, nil
}

// compareWithStart lists a folder as waiting for a restart while its films are not those of the start.
func (l *Library) compareWithStart(scan watch.Scan) {
	root := scan.Root
	wasChanged := l.others[root.Path].State == FileWaiting
	isChanged := root.IsFolder && !scan.SameFilms(l.lastScan(root))
	if isChanged == wasChanged {
		return
	}

	l.reporting.Lock()
	defer l.reporting.Unlock()
	status := FileStatus{Path: root.Path, State: FileWaiting, Reason: restartToShare}
	l.mu.Lock()
	if isChanged {
		l.others[root.Path] = status
	} else {
		delete(l.others, root.Path)
	}
	l.mu.Unlock()

	if isChanged {
		l.report(status)
	}
}
