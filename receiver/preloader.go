package receiver

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/allowance"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/budget"
	"github.com/pagodacast/pagodacast/receiver/internal/opening"
)

// A preloader that follows drops the opening of a title that has been off the air for goneFor
// while others were on it, and tries a title that failed again after retryAfter.
const (
	goneFor    = 20 * time.Second
	retryAfter = time.Minute
)

// preloader does a preloader's work on the folder. What it knows outlasts the viewings that interrupt it.
type preloader struct {
	config  Config
	options PreloadOptions

	titles   map[string]Title
	failed   map[string]failure
	verified map[string]bool // files
	// missedSince is when each file's title was first found not to be on the air.
	missedSince map[string]time.Time
	partial     *opening.Writer
}

type failure struct {
	err error
	at  time.Time
}

func newPreloader(c Config, o PreloadOptions) *preloader {
	return &preloader{
		config: c, options: o,
		titles: map[string]Title{}, failed: map[string]failure{}, verified: map[string]bool{}, missedSince: map[string]time.Time{},
	}
}

// step tidies the folder and takes at most one opening. It reports whether nothing is left to do.
func (f *preloader) step(ctx context.Context, onAir, changed []string) (done bool) {
	for _, name := range changed {
		delete(f.titles, name)
		delete(f.failed, name)
	}
	maps.DeleteFunc(f.titles, func(name string, _ Title) bool { return !slices.Contains(onAir, name) })
	maps.DeleteFunc(f.failed, func(_ string, last failure) bool { return f.options.Follow && time.Since(last.at) > retryAfter })
	unlock, busy := opening.LockFilling(f.config.PreloadDir)
	defer unlock()
	if busy {
		return false
	}
	s, err := f.listFolder(onAir)
	if err != nil {
		f.fail("", fmt.Errorf("%w: %w", ErrStore, err))
		return true
	}
	for _, name := range s.Order(onAir, f.options.Prefer, f.options.Only) {
		fetched, err := f.stock(ctx, s, name)
		if ctx.Err() != nil {
			return false
		}
		if f.fail(name, err); fetched {
			return false // the catalogue may have changed meanwhile
		}
	}
	f.remove(s.MakeRoom())
	return true
}

// listFolder lists the folder, less what has left the air.
func (f *preloader) listFolder(onAir []string) (*budget.Budget, error) {
	files, err := opening.List(f.config.PreloadDir)
	var stock []budget.File
	var used int64
	names := map[string]string{}
	for _, name := range onAir {
		names[opening.Owner(name)] = name
	}
	for _, file := range files {
		name, listed := names[file.Owner]
		if _, missed := f.missedSince[file.Name]; listed {
			delete(f.missedSince, file.Name)
		} else if !missed {
			f.missedSince[file.Name] = time.Now()
		}
		if !listed && (!f.options.Follow || time.Since(f.missedSince[file.Name]) >= goneFor) {
			f.remove([]string{file.Name})
			continue
		}
		stock, used = append(stock, budget.File{Name: file.Name, Title: name, Size: file.Size}), used+file.Size
	}
	if f.partial != nil {
		used += f.partial.Written()
	}
	limit := f.options.Budget
	if limit == 0 {
		limit = allowance.Buffer(f.config.PreloadDir)/2 + used/2
	}
	return budget.New(stock, limit), err
}

// stock sees to one title. Fetched says that it has spent time on the network.
func (f *preloader) stock(ctx context.Context, s *budget.Budget, name string) (fetched bool, err error) {
	if _, failed := f.failed[name]; failed {
		s.KeepHeld(name)
		return false, nil
	}
	title, known := f.titles[name]
	if !known {
		if title, err = Find(ctx, name, f.config); err != nil {
			s.KeepHeld(name)
			return false, err
		}
		f.titles[name] = title
	}
	entry, key, preferred := &title.entry, wire.Key(f.config.Key), slices.Contains(f.options.Prefer, name)
	file := budget.File{Name: opening.FileName(entry), Title: name, Size: opening.Size(entry, key)}
	if entry.Opening.Packets == 0 {
		s.KeepHeld(name) // a standby of the first release may stand in for a while
		return false, f.passOver(preferred, known, name, errors.New("its head-end announces no opening; upgrade it"))
	}
	held, fits, stale := s.Claim(file)
	if f.remove(stale); !fits {
		return false, f.passOver(preferred, known, name, fmt.Errorf("its opening of %s does not fit the budget", units.Size(file.Size)))
	}
	if held && !f.verified[file.Name] {
		if err := opening.Verify(f.config.PreloadDir, entry, key); err != nil {
			f.config.Logger.Warn("an opening must be taken again", "title", name, "error", err)
			f.remove([]string{file.Name})
			held = false
		}
	}
	if f.verified[file.Name] = true; held {
		return false, nil
	}
	f.remove(s.MakeRoom())
	return true, f.fetch(ctx, title)
}

// passOver is an error for a title that was asked for by name, and for any other a remark, made once.
func (f *preloader) passOver(preferred, remarked bool, name string, why error) error {
	if preferred {
		return why
	}
	if !remarked {
		f.config.Logger.Info("a title is not preloaded", "title", name, "reason", why)
	}
	return nil
}

// fetch takes an opening from the broadcast, going on from where a viewing interrupted it.
func (f *preloader) fetch(ctx context.Context, title Title) (err error) {
	defer func() {
		if ctx.Err() == nil {
			f.discardPartial()
		}
		if _, disk := errors.AsType[*fs.PathError](err); disk {
			err = fmt.Errorf("%w: %w; free some space there, or lower the budget", ErrStore, err)
		}
	}()
	if f.partial == nil || f.partial.FileName() != opening.FileName(&title.entry) {
		f.discardPartial()
		if f.partial, err = opening.Create(f.config.PreloadDir, &title.entry, wire.Key(f.config.Key)); err != nil {
			return fmt.Errorf("%w: %w", ErrStore, err)
		}
	}
	size := title.OpeningSize()
	f.config.Logger.Info("preloading", "title", title.Name(), "size", units.Size(size), "within", (title.MaxWait() + title.TimeAt(size)).Round(time.Second))
	stream, err := tune(ctx, title, f.viewingConfig(), title.entry.Opening.Packets)
	if err != nil {
		return err
	}
	defer stream.Close()
	if _, err = stream.Seek(f.partial.Written(), io.SeekStart); err == nil {
		_, err = io.CopyN(f.partial, stream, size-f.partial.Written())
	}
	if err == nil {
		err = f.partial.Commit()
	}
	if err == nil {
		f.config.Logger.Info("preloaded", "title", title.Name())
	}
	return err
}

// viewingConfig buffers in memory, so that the disk is written once. Under a small cap an opening merely takes more rounds.
func (f *preloader) viewingConfig() Config {
	c := f.config
	viewing := Config{Announce: c.Announce, Source: c.Source, Network: c.Network, Key: c.Key, Timeout: c.Timeout,
		NoRepair: true, RepairHosts: c.RepairHosts, Transport: c.Transport, Logger: c.Logger}
	if c.BufferDir == "" && c.Store == nil {
		viewing.BufferSize = c.BufferSize
	}
	return viewing
}

func (f *preloader) discardPartial() {
	if f.partial != nil {
		f.partial.Discard()
		f.partial = nil
	}
}

func (f *preloader) remove(files []string) {
	for _, file := range files {
		delete(f.verified, file)
		delete(f.missedSince, file)
		if err := os.Remove(filepath.Join(f.config.PreloadDir, file)); err == nil {
			f.config.Logger.Info("removed an opening", "file", file)
		} else if !errors.Is(err, fs.ErrNotExist) {
			f.fail("", fmt.Errorf("%w: %w; choose a folder that can be written", ErrStore, err))
		}
	}
}

// fail notes an error about a title or, with no name, about the folder.
func (f *preloader) fail(name string, err error) {
	if _, known := f.failed[name]; err == nil || known {
		return
	}
	if name != "" {
		err = fmt.Errorf("%q: %w", name, err)
	}
	if f.failed[name] = (failure{err, time.Now()}); f.options.Follow {
		f.config.Logger.Warn("cannot preload", "error", err)
	}
}

func (f *preloader) failures() error {
	var errs []error
	for _, name := range slices.Sorted(maps.Keys(f.failed)) {
		errs = append(errs, f.failed[name].err)
	}
	return errors.Join(errs...)
}
