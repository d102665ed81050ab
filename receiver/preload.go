package receiver

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/internal/wakeup"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/opening"
)

// PreloadOptions say what [Preload] keeps.
type PreloadOptions struct {
	// Budget is the most bytes that the openings may take. Default: half of the room that the folder's disk has for them.
	Budget int64
	// Prefer names the titles to take first, in order. Those that are held already come next, and then the rest by name.
	Prefer []string
	// Only takes no title that Prefer does not name. The openings of others stay while there is room.
	Only bool
	// Follow keeps up with the catalogue until the context ends.
	Follow bool
}

const (
	// viewingCheckEvery is how soon a preloader makes way for a viewing.
	viewingCheckEvery = 50 * time.Millisecond
	// idleCheckEvery is how often it looks whether the viewing, or another preloader, is done.
	idleCheckEvery = 500 * time.Millisecond
	// directoryWait is a pause that lets the directories of all head-ends be heard before anything is judged to have left the air.
	directoryWait = time.Second
	// reviewEvery is how often a preloader that follows looks for files that have gone, and for titles to drop or try again.
	reviewEvery = 10 * time.Second
)

// Preload fills Config.PreloadDir with the openings of the titles on the air, so that viewings with the same
// folder start sooner: at once, if the broadcast was planned for it. It takes one title at a time by multicast,
// which lasts about as long as the title's wait and its opening together, and writes each opening once. While
// any viewing with that folder is open, in any process, it leaves the network alone. It removes the openings of
// titles that have left the air or changed. Config.Logger is told what it does.
//
// Without Follow it returns when the folder is up to date, with an error for each title that failed,
// and for each preferred one that is not on the air or does not fit. With Follow it tries again, and
// returns only the context's error or one that stops it from listening at all.
func Preload(ctx context.Context, c Config, o PreloadOptions) error {
	c, err := c.withDefaults()
	if err != nil {
		return err
	}
	if c.PreloadDir == "" {
		return errors.New("Config.PreloadDir names no folder to fill")
	}
	if o.Budget < 0 {
		return fmt.Errorf("the budget is %d bytes; give zero or more", o.Budget)
	}
	if err := os.MkdirAll(c.PreloadDir, 0o777); err != nil {
		return fmt.Errorf("%w: %w; choose a folder that can be written", ErrStore, err)
	}

	p := newPreloader(c, o)
	defer p.discardPartial()
	for {
		for opening.Viewing(c.PreloadDir, true) {
			if !sleep(ctx, idleCheckEvery, nil) {
				return ctx.Err()
			}
		}

		interrupted, err := untilViewing(ctx, c.PreloadDir, p.follow)
		if !interrupted {
			return err
		}
		c.Logger.Info("preloading waits for a viewing to end")
	}
}

// sleep waits for that long, or until it is woken. It reports false if ctx has ended.
func sleep(ctx context.Context, d time.Duration, wake wakeup.Signal) bool {
	select {
	case <-time.After(d):
	case <-wake:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// untilViewing runs work, and cancels it if a viewing begins. Interrupted says that this is why the work did not finish.
func untilViewing(ctx context.Context, dir string, work func(context.Context) error) (interrupted bool, err error) {
	workCtx, cancel := context.WithCancel(ctx)
	viewingBegan := false
	var poller sync.WaitGroup
	poller.Go(func() {
		for !viewingBegan && sleep(workCtx, viewingCheckEvery, nil) {
			viewingBegan = opening.Viewing(dir, false)
		}
		cancel()
	})

	err = work(workCtx)
	cancel()
	poller.Wait()
	return viewingBegan && err != nil && ctx.Err() == nil, err
}

// onAir is what a preloader knows of the catalogue.
type onAir struct {
	names []string
	// changed names the titles that have come or changed since the last step, each once.
	changed []string
	// unusable tells of titles that are not among the names, because the key does not suit them.
	unusable catalog.Unusable
}

// latestCatalog is the catalogue as a preloader's watch last reported it.
type latestCatalog struct {
	// updated is raised after each report.
	updated wakeup.Signal

	// mu guards the rest.
	mu  sync.Mutex
	air onAir
	err error
}

func (l *latestCatalog) watch(ctx context.Context, c Config) {
	err := watch(ctx, c, l.set, l.setUnusable)
	if ctx.Err() != nil {
		return
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	l.err = err
	l.updated.Raise()
}

func (l *latestCatalog) set(report Catalog) (wantsMore bool) {
	l.mu.Lock()
	defer l.mu.Unlock()

	l.air.names = nil
	for _, title := range report.Titles {
		l.air.names = append(l.air.names, title.Name)
	}

	changed := slices.Concat(l.air.changed, report.Added, report.Changed)
	slices.Sort(changed)
	l.air.changed = slices.Compact(changed)
	l.updated.Raise()
	return true
}

func (l *latestCatalog) setUnusable(heard catalog.Unusable) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.air.unusable = heard
}

func (l *latestCatalog) take() (onAir, error) {
	l.mu.Lock()
	defer l.mu.Unlock()

	air := l.air
	l.air.changed = nil
	return air, l.err
}

// follow keeps the folder up with the catalogue, one step at a time.
func (p *preloader) follow(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	latest := &latestCatalog{updated: wakeup.New()}
	var watcher sync.WaitGroup
	defer watcher.Wait()
	defer cancel()
	watcher.Go(func() { latest.watch(ctx, p.config) })

	began := time.Now()
	sleep(ctx, directoryWait, nil)
	for ctx.Err() == nil {
		air, err := latest.take()
		if err != nil {
			return err
		}

		if len(air.names) == 0 { // an outage must not empty the folder
			if !p.options.Follow && time.Since(began) >= p.config.findTimeout() {
				return fmt.Errorf("%w: nothing is on the air; if a head-end is running, %s", ErrNotFound, silenceCauses("too small an MTU"))
			}
			clear(p.missedSince)
			sleep(ctx, directoryWait, nil)
			continue
		}

		done := p.step(ctx, air)
		switch {
		case !done:
			sleep(ctx, idleCheckEvery, nil)
		case p.options.Follow:
			sleep(ctx, reviewEvery, latest.updated)
		default:
			return p.failures()
		}
	}
	return ctx.Err()
}
