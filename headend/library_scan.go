package headend

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/fsnotify/fsnotify"

	"github.com/pagodacast/pagodacast/headend/internal/title/sidecar"
)

const (
	// scanEvery finds what no event tells of: changes on a network disk, and behind links.
	scanEvery = 3 * time.Second
	// scanPause spaces the scans while a copy raises event after event.
	scanPause = 250 * time.Millisecond
)

// root is a path that a library was given.
type root struct {
	path   string
	folder bool
	due    chan struct{}
	seen   survey // changed by Run's goroutine, under the library's lock
}

// survey is what one look at a root found.
type survey struct {
	err     error
	folder  fs.FileInfo
	films   []sighting
	skipped []Skipped
}

// sighting is a film's file as it was seen.
type sighting struct {
	root       *root
	path, name string
	named      bool
	info, in   fs.FileInfo // of the file and of its folder
	sidecars   sidecars
}

type sidecars struct {
	sidecar.Set
	listed bool
}

func sameContent(a, b fs.FileInfo) bool {
	return a != nil && b != nil && os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}

// lost reports that a film which is not in the survey was removed, and is not just away with its disk.
func (s survey) lost(film sighting) bool {
	return s.err == nil && (len(s.films) > 0 || os.SameFile(s.folder, film.in))
}

func (r *root) look(opaque bool) (s survey) {
	listing := Listing{Films: []string{r.path}}
	if r.folder {
		if s.folder, s.err = os.Stat(r.path); s.err == nil {
			listing, s.err = ListFolder(r.path, opaque)
		}
		if pathErr, ok := errors.AsType[*fs.PathError](s.err); ok {
			return survey{err: pathErr.Err}
		}
	}
	s.skipped = listing.Skipped
	for _, path := range listing.Films {
		info, err := os.Stat(path)
		if errors.Is(err, fs.ErrNotExist) && r.folder {
			continue
		} else if err != nil && r.folder {
			s.skipped = append(s.skipped, Skipped{Path: path, Reason: err.Error()})
			continue
		}
		set, err := sidecar.Find(path)
		s.films = append(s.films, sighting{r, path, TitleName(path), !r.folder, info, s.folder, sidecars{set, err == nil}})
	}
	return s
}

// watch looks at a root whenever it may have changed. Each has its own goroutine, since its disk may hang.
func (l *Library) watch(ctx context.Context, r *root, scanned chan<- func()) {
	follow := func(fs.FileInfo) {}
	if r.folder && !l.unnotified {
		var stop func()
		follow, stop = l.notify(r)
		defer stop()
		nudge(r.due) // for what came before the events did
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.due:
		case <-time.After(scanEvery):
		}
		if r.folder {
			info, _ := os.Stat(r.path)
			follow(info)
		}
		seen := r.look(l.options.File.BitRate > 0)
		select {
		case <-ctx.Done():
			return
		case scanned <- func() {
			l.mu.Lock()
			r.seen = seen
			l.mu.Unlock()
			l.reconcile(ctx, false)
		}:
		}
		if sleep(ctx, scanPause) != nil {
			return
		}
	}
}

// notify makes a folder due at each event in it. follow moves the watch if the path leads to another folder.
func (l *Library) notify(r *root) (follow func(fs.FileInfo), stop func()) {
	complain := func(err error) {
		l.broadcast.config.Logger.Info("a folder's changes are found only by scanning it", "folder", r.path, "every", scanEvery, "error", err)
	}
	watcher, err := fsnotify.NewWatcher()
	if err != nil {
		complain(err)
		return func(fs.FileInfo) {}, func() {}
	}
	l.workers.Go(func() {
		for open := true; open; nudge(r.due) {
			select {
			case _, open = <-watcher.Events:
			case _, open = <-watcher.Errors: // events were lost
			}
		}
	})
	var watched fs.FileInfo
	path := filepath.Clean(r.path)
	return func(folder fs.FileInfo) {
		if folder == nil {
			watched = nil
		} else if !os.SameFile(folder, watched) {
			_ = watcher.Remove(path) // it may have gone with its folder
			watched = folder
			if err := watcher.Add(path); err != nil {
				complain(err)
			}
		}
	}, func() { _ = watcher.Close() }
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err()
}
