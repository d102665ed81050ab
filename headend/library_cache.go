package headend

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/groups"
	"github.com/pagodacast/pagodacast/headend/internal/title"
	"github.com/pagodacast/pagodacast/headend/internal/watch"
	"github.com/pagodacast/pagodacast/headend/schedule"
)

// restoreNames has the films of recursive roots get the names that they had.
func (l *Library) restoreNames() {
	path := watch.RecordPath(l.options.File.CacheDir, l.roots)
	if err := l.names.Load(path); err != nil {
		l.broadcast.config.Logger.Warn("the titles' saved names cannot be read, so they are chosen afresh", "file", path, "error", err)
	}
}

// choose gives each title one film of the latest scans, and records any new names. It also returns what is skipped.
func (l *Library) choose() ([]watch.Film, map[string]watch.Skipped) {
	chosen, skipped := watch.Choose(l.scans, &l.names)
	if err := l.names.Save(watch.RecordPath(l.options.File.CacheDir, l.roots)); err != nil {
		l.broadcast.config.Logger.Warn("the titles' names cannot be saved, so a restart may swap those that are numbered", "error", err)
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	l.chosen = chosen
	return chosen, skipped
}

// restoreGroups has the films of the start get the groups that they had, and keeps the record of them until stop is called.
func (l *Library) restoreGroups() (stop func()) {
	allocator, logger := l.broadcast.groups, l.broadcast.config.Logger
	var names []string
	var claims []groups.Claim
	chosen, _ := l.choose()
	for _, found := range chosen {
		names = append(names, found.Name)
		claims = append(claims, groups.Claim{Name: found.Name, Channels: mostChannels(l.options.Plan)})
	}

	if l.options.File.CacheDir == "" {
		allocator.Expect(claims)
		return func() {}
	}

	path := l.recordPath()
	if err := allocator.Load(path, names); err != nil {
		logger.Warn("the titles' saved groups cannot be read, so they are chosen afresh", "file", path, "error", err)
	}
	allocator.Expect(claims)

	var recording sync.WaitGroup
	ctx, cancel := context.WithCancel(context.Background())
	recording.Go(func() { allocator.KeepRecord(ctx, path, logger) })
	return func() {
		cancel()
		awaitBriefly(&recording)
	}
}

// mostChannels bounds the groups of any plan with those options, if that can be done without planning.
func mostChannels(o schedule.Options) int {
	hasBudget := o.Wait != 0 || o.Bandwidth != 0 || o.BitRate != 0
	hasBoxLimit := o.MaxBuffer != 0 || o.ClientChannels != 0
	switch {
	case o.Scheme != "" && o.Scheme != schedule.DefaultScheme:
		return groups.UnknownChannels
	case o.Channels > 0:
		return o.Channels
	case hasBudget || hasBoxLimit:
		return groups.UnknownChannels
	default:
		return schedule.DefaultChannels
	}
}

// recordPath is that of the record of groups for this library's folders and plans.
func (l *Library) recordPath() string {
	var folders []string
	for _, root := range l.roots {
		folder, _ := filepath.Abs(root.Path)
		if !root.IsFolder {
			folder = filepath.Dir(folder)
		}
		folders = append(folders, folder)
	}

	plan := l.options.Plan
	scheme := cmp.Or(plan.Scheme, schedule.DefaultScheme)
	return l.broadcast.config.forGroups().RecordPath(l.options.File.CacheDir, folders, scheme, mostChannels(plan))
}

// cachedFilm is a file of which the cache may hold something.
type cachedFilm struct {
	watch.Film
	// closed is closed once the film has let go of its files. It is nil for a film of an earlier run.
	closed <-chan struct{}
	// goneSince is when it was first found to be removed, and remuxedSize is its [title.RemuxedSize] from then.
	goneSince   time.Time
	remuxedSize int64
}

// renameWait is how long a removed film's remux waits for the film to turn up under another path. Every folder is scanned within it.
const renameWait = 5 * time.Second

// recallCached finds the films of the folders that earlier runs have cached, which may have been removed since.
func (l *Library) recallCached() {
	for _, absolute := range title.ReadyFilms(l.options.File.CacheDir) {
		for _, root := range l.roots {
			path, isBelow := root.PathOf(absolute)
			if _, known := l.cached[path]; isBelow && !known {
				l.cached[path] = cachedFilm{Film: watch.Film{Root: root, Path: path}}
			}
		}
	}
}

// removeStaleCaches frees the cache of each file that has been removed, once its title is closed.
func (l *Library) removeStaleCaches() {
	for path, cached := range l.cached {
		_, isSkipped := l.others[path]
		if isSkipped || l.films[path] != nil || !l.lastScan(cached.Root).ShowsRemoved(cached.Film) {
			continue
		}

		if cached.goneSince.IsZero() {
			cached.goneSince = time.Now()
			cached.remuxedSize = title.RemuxedSize(l.options.File.CacheDir, path)
			l.cached[path] = cached
		}
		if l.mayBeRenamed(cached) {
			continue
		}

		delete(l.cached, path)
		l.workers.Go(func() {
			if cached.closed != nil {
				<-cached.closed
			}
			if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
				title.RemoveCache(l.options.File.CacheDir, path)
			}
		})
	}
}

// mayBeRenamed reports that a film which has gone had a remux, and that a file which has yet to be read may need it.
func (l *Library) mayBeRenamed(gone cachedFilm) bool {
	if gone.remuxedSize == 0 {
		return false
	}
	if time.Since(gone.goneSince) < renameWait {
		return true
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	for _, f := range l.films {
		isUnread := f.status.State == FileWaiting || f.status.State == FileReading
		if isUnread && f.Info != nil && f.Info.Size() == gone.remuxedSize {
			return true
		}
	}
	return false
}

// finish reads the film of a title that went on the air unfinished, and sends what it finds
// unless ctx ends. Films are read one at a time, to leave the disk to the broadcast.
func (l *Library) finish(ctx context.Context, t *title.Title) <-chan title.Findings {
	result := make(chan title.Findings, 1)
	l.workers.Go(func() {
		if err := l.limits.finishing.Acquire(ctx, 1); err != nil {
			return
		}
		defer l.limits.finishing.Release(1)

		found := t.Finish(ctx)
		if ctx.Err() == nil {
			result <- found
		}
	})
	return result
}
