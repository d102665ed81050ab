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
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/opening"
)

const (
	// goneFor is how long a title must be off the air, while others are on it, before a preloader that follows drops its opening.
	goneFor = 20 * time.Second
	// retryAfter is when a preloader that follows tries again with a title that failed.
	retryAfter = time.Minute
)

// wholeFolder stands for the folder where a failure is noted under a title's name.
const wholeFolder = ""

// preloader does the work of [Preload] on the folder, on one goroutine. What it knows
// outlasts the viewings that interrupt it. It is in charge of:
//   - removing the openings that are stale or damaged, or that package budget has no room for
//   - taking the missing ones from the broadcast, one at a time
//   - remembering what has failed
type preloader struct {
	config  Config
	options PreloadOptions

	// titles and failed are keyed by a title's name.
	titles map[string]Title
	failed map[string]failure
	// verified holds the names of the files that need not be read through again.
	verified map[string]bool
	// missedSince is, by a file's name, when its title was first found not to be on the air.
	missedSince map[string]time.Time
	// partial is the opening that is being written, or that a viewing interrupted. Otherwise it is nil.
	partial *opening.Writer
}

type failure struct {
	err error
	at  time.Time
}

func newPreloader(c Config, o PreloadOptions) *preloader {
	return &preloader{
		config:      c,
		options:     o,
		titles:      map[string]Title{},
		failed:      map[string]failure{},
		verified:    map[string]bool{},
		missedSince: map[string]time.Time{},
	}
}

// step tidies the folder and takes at most one opening. It reports whether nothing is left to do.
func (p *preloader) step(ctx context.Context, air onAir) (done bool) {
	p.forgetOutdated(air.names, air.changed)

	unlock, busy := opening.LockFilling(p.config.PreloadDir)
	defer unlock()
	if busy {
		return false
	}

	files, err := p.listCurrent(air)
	if err != nil {
		p.fail(wholeFolder, fmt.Errorf("%w: %w", ErrStore, err))
		return true
	}

	space := budget.New(files, p.limit(files))
	for _, name := range space.Order(air.names, p.options.Prefer, p.options.Only) {
		fetched, err := p.updateTitle(ctx, space, name)
		if ctx.Err() != nil {
			return false
		}
		p.fail(name, err)
		if fetched {
			return false // the catalogue may have changed meanwhile
		}
	}

	p.remove(space.MakeRoom())
	return true
}

// forgetOutdated drops what is known of titles that have changed or gone, and failures that are due another try.
func (p *preloader) forgetOutdated(names, changed []string) {
	for _, name := range changed {
		delete(p.titles, name)
		delete(p.failed, name)
	}
	maps.DeleteFunc(p.titles, func(name string, _ Title) bool { return !slices.Contains(names, name) })
	if p.options.Follow {
		maps.DeleteFunc(p.failed, func(_ string, last failure) bool { return time.Since(last.at) > retryAfter })
	}
}

// listCurrent removes the openings of titles that have left the air, and lists the others.
func (p *preloader) listCurrent(air onAir) (files []budget.File, err error) {
	titleOf := map[string]string{}
	for _, name := range air.names {
		titleOf[opening.Owner(name)] = name
	}

	stored, err := opening.List(p.config.PreloadDir)
	for _, file := range stored {
		title, listed := titleOf[file.Owner]
		if listed || opening.IsUnheard(p.config.PreloadDir, file.Name, air.unusable) {
			delete(p.missedSince, file.Name)
		} else {
			missedFor := p.noteMissed(file.Name)
			if !p.options.Follow || missedFor >= goneFor {
				p.remove([]string{file.Name})
				continue
			}
		}
		files = append(files, budget.File{Name: file.Name, Title: title, Size: file.Size})
	}
	return files, err
}

// noteMissed is told that a file's title is not on the air, and returns for how long that has been so.
func (p *preloader) noteMissed(file string) time.Duration {
	if _, missed := p.missedSince[file]; !missed {
		p.missedSince[file] = time.Now()
	}
	return time.Since(p.missedSince[file])
}

// limit is the most bytes that the openings may take, given those that are there.
func (p *preloader) limit(files []budget.File) int64 {
	if p.options.Budget != 0 {
		return p.options.Budget
	}

	// What the openings take already counts as room that the disk has for them.
	var used int64
	for _, file := range files {
		used += file.Size
	}
	if p.partial != nil {
		used += p.partial.Written()
	}
	return allowance.Buffer(p.config.PreloadDir)/2 + used/2
}

// updateTitle makes the folder hold a title's opening, if there is room. Fetched says that it has spent time receiving one.
func (p *preloader) updateTitle(ctx context.Context, space *budget.Budget, name string) (fetched bool, err error) {
	if _, failed := p.failed[name]; failed {
		space.KeepHeld(name)
		return false, nil
	}

	title, seenBefore := p.titles[name]
	if !seenBefore {
		title, err = Find(ctx, name, p.config)
		if err != nil {
			space.KeepHeld(name)
			return false, err
		}
		p.titles[name] = title
	}

	entry := &title.entry
	if entry.Opening.Packets == 0 {
		space.KeepHeld(name) // a standby head-end of 0.1.0 may stand in for a while
		return false, p.passOver(name, seenBefore, errors.New("its head-end announces no opening; upgrade it"))
	}

	file := budget.File{Name: opening.FileName(entry), Title: name, Size: opening.Size(entry, wire.Key(p.config.Key))}
	held, fits, stale := space.Claim(file)
	p.remove(stale)
	if !fits {
		return false, p.passOver(name, seenBefore, fmt.Errorf("its opening of %s does not fit the budget", units.Size(file.Size)))
	}

	if held && !p.verified[file.Name] {
		held = p.verifyOrRemove(entry, file.Name)
	}
	p.verified[file.Name] = held
	if held {
		return false, nil
	}

	p.remove(space.MakeRoom())
	err = p.fetch(ctx, title)
	p.verified[file.Name] = err == nil // it is checked as it is written
	return true, err
}

// verifyOrRemove reads a title's opening through, and reports whether it is sound. The key has opened the title's
// announcement, so a file under another is of no more use. One that merely cannot be read stays until a new one replaces it.
func (p *preloader) verifyOrRemove(title *catalog.Entry, file string) (sound bool) {
	err := opening.Verify(p.config.PreloadDir, title, wire.Key(p.config.Key))
	if err == nil {
		return true
	}

	p.config.Logger.Warn("an opening must be taken again", "title", title.Name, "error", err)
	if errors.Is(err, opening.ErrDamaged) || errors.Is(err, opening.ErrOtherKey) {
		p.remove([]string{file})
	}
	return false
}

// passOver is told why a title is not preloaded. That is an error if the title was
// asked for by name. For any other it is logged, the first time that the title is seen.
func (p *preloader) passOver(name string, seenBefore bool, why error) error {
	if slices.Contains(p.options.Prefer, name) {
		return why
	}
	if !seenBefore {
		p.config.Logger.Info("a title is not preloaded", "title", name, "reason", why)
	}
	return nil
}

// fetch takes an opening from the broadcast. If ctx ends first, what was written is kept for the next call.
func (p *preloader) fetch(ctx context.Context, title Title) error {
	err := p.receiveOpening(ctx, title)
	if ctx.Err() == nil {
		p.discardPartial()
	}

	if _, diskFailed := errors.AsType[*fs.PathError](err); diskFailed {
		return fmt.Errorf("%w: %w; free some space there, or lower the budget", ErrStore, err)
	}
	return err
}

// receiveOpening writes a title's opening, going on from where a viewing interrupted it.
func (p *preloader) receiveOpening(ctx context.Context, title Title) error {
	if err := p.preparePartial(&title.entry); err != nil {
		return fmt.Errorf("%w: %w", ErrStore, err)
	}

	size := title.OpeningSize()
	within := title.MaxWait() + title.TimeAt(size)
	p.config.Logger.Info("preloading", "title", title.Name(), "size", units.Size(size), "within", within.Round(time.Second))
	stream, err := tune(ctx, title, p.streamConfig(), title.entry.Opening.Packets)
	if err != nil {
		return err
	}
	defer stream.Close()

	if _, err := stream.Seek(p.partial.Written(), io.SeekStart); err != nil {
		return err
	}
	if _, err := io.CopyN(p.partial, stream, size-p.partial.Written()); err != nil {
		return err
	}
	if err := p.partial.Commit(); err != nil {
		return err
	}
	p.config.Logger.Info("preloaded", "title", title.Name())
	return nil
}

// preparePartial makes p.partial the writer of a title's opening, unless it is that already.
func (p *preloader) preparePartial(title *catalog.Entry) (err error) {
	if p.partial != nil && p.partial.FileName() == opening.FileName(title) {
		return nil
	}
	p.discardPartial()
	p.partial, err = opening.Create(p.config.PreloadDir, title, wire.Key(p.config.Key))
	return err
}

// streamConfig buffers in memory, so that the disk is written once. Under a small cap an opening merely takes longer.
func (p *preloader) streamConfig() Config {
	c := p.config
	stream := Config{
		Announce:    c.Announce,
		Source:      c.Source,
		Network:     c.Network,
		Key:         c.Key,
		Timeout:     c.Timeout,
		NoRepair:    true,
		RepairHosts: c.RepairHosts,
		Transport:   c.Transport,
		Logger:      c.Logger,
	}
	if c.BufferDir == "" && c.Store == nil { // otherwise the cap was not meant for memory
		stream.BufferSize = c.BufferSize
	}
	return stream
}

func (p *preloader) discardPartial() {
	if p.partial != nil {
		p.partial.Discard()
		p.partial = nil
	}
}

func (p *preloader) remove(files []string) {
	for _, file := range files {
		delete(p.verified, file)
		delete(p.missedSince, file)

		err := os.Remove(filepath.Join(p.config.PreloadDir, file))
		if err == nil {
			p.config.Logger.Info("removed an opening", "file", file)
		} else if !errors.Is(err, fs.ErrNotExist) {
			p.fail(wholeFolder, fmt.Errorf("%w: %w; choose a folder that can be written", ErrStore, err))
		}
	}
}

// fail notes the first error about a title, or about [wholeFolder]. It ignores nil.
func (p *preloader) fail(name string, err error) {
	if _, known := p.failed[name]; err == nil || known {
		return
	}

	if name != wholeFolder {
		err = fmt.Errorf("%q: %w", name, err)
	}
	p.failed[name] = failure{err: err, at: time.Now()}
	if p.options.Follow { // otherwise Preload returns it
		p.config.Logger.Warn("cannot preload", "error", err)
	}
}

// failures joins the errors that are noted, by name.
func (p *preloader) failures() error {
	var errs []error
	for _, name := range slices.Sorted(maps.Keys(p.failed)) {
		errs = append(errs, p.failed[name].err)
	}
	return errors.Join(errs...)
}
