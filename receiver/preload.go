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
	// directoryWait lets the directories of all head-ends be heard before anything is judged to have left the air.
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
	switch {
	case err != nil:
		return err
	case c.PreloadDir == "":
		return errors.New("Config.PreloadDir names no folder to fill")
	case o.Budget < 0:
		return fmt.Errorf("the budget is %d bytes; give zero or more", o.Budget)
	}
	if err := os.MkdirAll(c.PreloadDir, 0o777); err != nil {
		return fmt.Errorf("%w: %w; choose a folder that can be written", ErrStore, err)
	}
	f := newPreloader(c, o)
	defer f.discardPartial()
	for {
		for opening.Viewing(c.PreloadDir, true) {
			if !sleep(ctx, idleCheckEvery, nil) {
				return ctx.Err()
			}
		}
		if yielded, err := untilViewing(ctx, c.PreloadDir, f.follow); !yielded {
			return err
		}
		c.Logger.Info("preloading waits for a viewing to end")
	}
}

// sleep reports whether ctx is still going after that long, or after being woken.
func sleep(ctx context.Context, d time.Duration, wake wakeup.Signal) bool {
	select {
	case <-time.After(d):
	case <-wake:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// untilViewing runs work, and cancels it if a viewing begins.
func untilViewing(ctx context.Context, dir string, work func(context.Context) error) (yielded bool, err error) {
	inner, cancel := context.WithCancel(ctx)
	var watcher sync.WaitGroup
	watcher.Go(func() {
		for !yielded && sleep(inner, viewingCheckEvery, nil) {
			yielded = opening.Viewing(dir, false)
		}
		cancel()
	})
	err = work(inner)
	cancel()
	watcher.Wait()
	return yielded && err != nil && ctx.Err() == nil, err
}

// onAir is the catalogue as a preloader's Watch last reported it.
type onAir struct {
	mu      sync.Mutex
	names   []string
	changed []string
	err     error
	news    wakeup.Signal
}

func (a *onAir) watch(ctx context.Context, c Config) {
	for catalog, err := range Watch(ctx, c) {
		a.mu.Lock()
		a.names, a.changed, a.err = nil, slices.Concat(a.changed, catalog.Added, catalog.Changed), err
		for _, title := range catalog.Titles {
			a.names = append(a.names, title.Name)
		}
		a.changed = slices.Compact(slices.Sorted(slices.Values(a.changed)))
		a.mu.Unlock()
		a.news.Raise()
	}
}

func (a *onAir) take() (names, changed []string, err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	changed, a.changed = a.changed, nil
	return a.names, changed, a.err
}

// follow keeps the folder up with the catalogue, one step at a time.
func (f *preloader) follow(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	air := &onAir{news: wakeup.New()}
	var watcher sync.WaitGroup
	defer watcher.Wait()
	defer cancel()
	watcher.Go(func() { air.watch(ctx, f.config) })

	began := time.Now()
	for pause, wake := directoryWait, wakeup.Signal(nil); sleep(ctx, pause, wake); {
		names, changed, err := air.take()
		if err != nil {
			return err
		}
		if len(names) == 0 { // an outage must not empty the folder
			if !f.options.Follow && time.Since(began) >= f.config.findTimeout() {
				return fmt.Errorf("%w: nothing is on the air; if a head-end is running, %s", ErrNotFound, silenceCauses("too small an MTU"))
			}
			pause, wake = directoryWait, nil
			clear(f.missedSince)
			continue
		}
		switch done := f.step(ctx, names, changed); {
		case !done:
			pause, wake = idleCheckEvery, nil
		case !f.options.Follow:
			return f.failures()
		default:
			pause, wake = reviewEvery, air.news
		}
	}
	return ctx.Err()
}
