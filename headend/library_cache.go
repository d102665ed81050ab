package headend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/pagodacast/pagodacast/headend/schedule"
)

// begin starts on the films that are there at the start, with the groups that they had.
func (l *Library) begin(ctx context.Context) (stopSaving func()) {
	for _, r := range l.roots {
		seen := r.look(l.options.File.BitRate > 0)
		l.mu.Lock()
		r.seen = seen
		l.mu.Unlock()
	}
	wanted, _ := l.choose()
	var names []string
	var claims []claim
	for _, s := range wanted {
		names, claims = append(names, s.name), append(claims, claim{name: s.name, channels: mostChannels(l.options.Plan)})
	}
	groups, path, logger := l.broadcast.groups, l.ledgerPath(), l.broadcast.config.Logger
	if err := groups.load(path, names); err != nil {
		logger.Warn("the titles' saved groups cannot be read, so they are chosen afresh", "file", path, "error", err)
	}
	groups.expect(claims)
	l.reconcile(ctx, true)
	l.recallDerived()

	var saving sync.WaitGroup
	stop := make(chan struct{})
	saving.Go(func() {
		for warned, last := false, false; path != "" && !last; {
			select {
			case <-groups.unsaved:
			case <-stop:
				if last = true; len(groups.unsaved) == 0 {
					return
				}
			}
			if err := groups.save(path); err != nil && !warned {
				warned = true
				logger.Warn("the titles' groups cannot be saved, so a restart may move them", "error", err)
			}
		}
	})
	return func() {
		close(stop)
		awaitBriefly(&saving)
	}
}

// ledgerPath names a file for these folders, groups and plans, since head-ends may share a cache. It is "" with no cache.
func (l *Library) ledgerPath() string {
	if l.options.File.CacheDir == "" {
		return ""
	}
	var folders []string
	for _, r := range l.roots {
		folder, _ := filepath.Abs(r.path)
		if !r.folder {
			folder = filepath.Dir(folder)
		}
		folders = append(folders, folder)
	}
	slices.Sort(folders)
	c, o := l.broadcast.config, l.options.Plan
	identity := fmt.Sprintf("%q %v %v %d %s %d", slices.Compact(folders), c.Announce, c.Group, c.Port, cmp.Or(o.Scheme, schedule.DefaultScheme), mostChannels(o))
	return filepath.Join(l.options.File.CacheDir, "groups-"+shortHash(identity)+".json")
}

// recallDerived finds the films of the folders that earlier runs have cached, which may have been removed since.
func (l *Library) recallDerived() {
	if l.options.File.CacheDir == "" {
		return
	}
	folders := map[string]*root{}
	for _, r := range l.roots {
		if path, err := filepath.Abs(r.path); err == nil && r.folder {
			folders[path] = r
		}
	}
	markers, _ := fs.Glob(os.DirFS(l.options.File.CacheDir), "*/ready-*")
	for _, marker := range markers {
		source, _ := os.ReadFile(filepath.Join(l.options.File.CacheDir, marker))
		if r := folders[filepath.Dir(string(source))]; r != nil {
			if path := filepath.Join(r.path, filepath.Base(string(source))); l.derived[path] == nil {
				l.derived[path] = &entry{sighting: sighting{root: r, path: path}}
			}
		}
	}
}

// sweep frees the cache of each file that has been removed.
func (l *Library) sweep() {
	for path, f := range l.derived {
		if _, passed := l.passed[path]; passed || l.films[path] != nil || !f.root.seen.lost(f.sighting) {
			continue
		}
		delete(l.derived, path)
		l.workers.Go(func() {
			if f.finished != nil {
				<-f.finished
			}
			if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) && l.options.File.CacheDir != "" {
				_ = os.RemoveAll(cacheAt(l.options.File.CacheDir, path).dir) // harmless if it stays
			}
		})
	}
}
