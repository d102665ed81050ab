package watch

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"sync"

	"github.com/fsnotify/fsnotify"
)

// Events has each folder in which the system reports a change listed again. All the roots
// of a library share one, since the system allows a user few watchers and many watches.
type Events struct {
	logger  *slog.Logger
	watcher *fsnotify.Watcher

	mu sync.Mutex // guards what follows
	// watches are by the path that is watched. Two roots may overlap, so each has its own.
	watches       map[string]map[*Root]watch
	loggedFailure bool
}

// watch is one root's interest in a folder.
type watch struct {
	// listedWith is the folder whose listing an event spoils: the one that is watched or, for a folder of subtitles, its parent.
	listedWith string
	info       fs.FileInfo // of listedWith, when the watch began
}

// NewEvents returns nil if the system gives no events. The logger is told so once. Otherwise call [Events.Run].
func NewEvents(logger *slog.Logger) *Events {
	e := &Events{logger: logger, watches: map[string]map[*Root]watch{}}
	watcher, err := fsnotify.NewWatcher()
	if err != nil {
		e.logFailure(err)
		return nil
	}

	e.watcher = watcher
	return e
}

// Run takes the events until ctx ends, and then ends every watch.
func (e *Events) Run(ctx context.Context) {
	defer e.watcher.Close()
	for {
		select {
		case <-ctx.Done():
			return
		case event := <-e.watcher.Events:
			e.take(event)
		case err := <-e.watcher.Errors:
			e.logger.Debug("some changes to folders were not reported, so all are listed again", "error", err)
			e.takeLoss()
		}
	}
}

func (e *Events) take(event fsnotify.Event) {
	e.mu.Lock()
	defer e.mu.Unlock()

	// The event is of a file in a watched folder, or of such a folder itself.
	path := filepath.Clean(event.Name)
	for _, folder := range []string{filepath.Dir(path), path} {
		for root, w := range e.watches[folder] {
			root.rescanFolder(w.listedWith)
		}
	}
	if event.Has(fsnotify.Remove | fsnotify.Rename) {
		delete(e.watches, path) // the system has ended the watch
	}
}

// takeLoss is told that events were lost.
func (e *Events) takeLoss() {
	e.mu.Lock()
	defer e.mu.Unlock()

	for _, watches := range e.watches {
		for root := range watches {
			root.Rescan()
		}
	}
}

// follow moves a root's watches from the folders of one scan to those of the next.
func (e *Events) follow(root *Root, before, now map[string]watch) {
	for path := range before {
		if _, stays := now[path]; !stays && e.forget(root, path) {
			_ = e.watcher.Remove(path) // the watch may have gone with its folder
		}
	}

	for path, w := range now {
		if !e.note(root, path, w) {
			continue
		}

		// The path may lead to another folder than it did, as after a mount.
		_ = e.watcher.Remove(path)
		if err := e.watcher.Add(path); err != nil && !errors.Is(err, fsnotify.ErrClosed) && !errors.Is(err, fs.ErrNotExist) {
			e.logFailure(err)
		}
		root.rescanFolder(w.listedWith) // for what changed before the watch began
	}
}

// forget drops a root's watch, and reports whether no other root has one on that path.
func (e *Events) forget(root *Root, path string) (wasLast bool) {
	e.mu.Lock()
	defer e.mu.Unlock()

	delete(e.watches[path], root)
	wasLast = len(e.watches[path]) == 0
	if wasLast {
		delete(e.watches, path)
	}
	return wasLast
}

// note records a root's watch, and reports whether it is new.
func (e *Events) note(root *Root, path string, w watch) (isNew bool) {
	e.mu.Lock()
	defer e.mu.Unlock()

	if os.SameFile(e.watches[path][root].info, w.info) {
		return false
	}
	if e.watches[path] == nil {
		e.watches[path] = map[*Root]watch{}
	}
	e.watches[path][root] = w
	return true
}

func (e *Events) logFailure(err error) {
	e.mu.Lock()
	defer e.mu.Unlock()

	if !e.loggedFailure {
		e.loggedFailure = true
		e.logger.Info("changes to some folders are found only by scanning; on Linux, see the limits in fs.inotify", "every", scanEvery, "error", err)
	}
}

// watches are those that the scan's folders need, by path.
func (s Scan) watches() map[string]watch {
	all := make(map[string]watch, len(s.folders))
	for path, f := range s.folders {
		if f.err != nil {
			continue
		}

		w := watch{listedWith: path, info: f.info}
		all[path] = w
		for _, sub := range f.subtitleFolders {
			all[sub] = w
		}
	}
	return all
}
