package watch

import (
	"context"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/fsnotify/fsnotify"
)

const (
	// scanEvery finds what no event tells of: changes on a network disk, and behind links.
	scanEvery = 3 * time.Second
	// scanPause spaces the scans while a copy raises event after event.
	scanPause = 250 * time.Millisecond
)

// FollowOptions say how a root is followed.
type FollowOptions struct {
	// NoEvents leaves changes to the periodic scan, as a network disk does.
	NoEvents bool
	// Logger is told if the system gives no events for a folder.
	Logger *slog.Logger
}

// Follow sends a scan whenever the root may have changed, until ctx ends.
// Give each root a goroutine of its own, since its disk may hang.
func (r *Root) Follow(ctx context.Context, o FollowOptions, scans chan<- Scan) {
	var events *folderEvents
	if r.IsFolder && !o.NoEvents {
		events = newFolderEvents(r, o.Logger)
		r.Rescan() // for what changed before the events began
	}
	if events != nil {
		defer events.close()
	}

	for {
		select {
		case <-ctx.Done():
			return
		case <-r.scanDue:
		case <-time.After(scanEvery):
		}
		if events != nil {
			events.watchFolder()
		}

		select {
		case <-ctx.Done():
			return
		case scans <- r.Scan():
		}
		if sleep(ctx, scanPause) != nil {
			return
		}
	}
}

// Rescan has [Root.Follow] scan without delay. Any goroutine may call it.
func (r *Root) Rescan() { r.scanDue.Raise() }

// folderEvents asks for a scan of a folder at each event that the system reports in it.
type folderEvents struct {
	root    *Root
	logger  *slog.Logger
	watcher *fsnotify.Watcher
	watched fs.FileInfo // the folder that the watcher is on, or nil
	ended   chan struct{}
}

// newFolderEvents returns nil if the system gives no events.
func newFolderEvents(r *Root, logger *slog.Logger) *folderEvents {
	e := &folderEvents{root: r, logger: logger, ended: make(chan struct{})}
	watcher, err := fsnotify.NewWatcher()
	if err != nil {
		e.logFailure(err)
		return nil
	}

	e.watcher = watcher
	go e.forward()
	return e
}

// forward runs until the watcher is closed.
func (e *folderEvents) forward() {
	defer close(e.ended)
	for open := true; open; {
		select {
		case _, open = <-e.watcher.Events:
		case _, open = <-e.watcher.Errors: // events were lost
		}
		e.root.Rescan()
	}
}

// watchFolder moves the watch if the root's path now leads to another folder, as after a mount.
func (e *folderEvents) watchFolder() {
	folder, err := os.Stat(e.root.Path)
	if err != nil {
		e.watched = nil
		return
	}
	if os.SameFile(folder, e.watched) {
		return
	}

	path := filepath.Clean(e.root.Path)
	_ = e.watcher.Remove(path) // the watch may have gone with its folder
	e.watched = folder
	if err := e.watcher.Add(path); err != nil {
		e.logFailure(err)
	}
}

func (e *folderEvents) logFailure(err error) {
	e.logger.Info("a folder's changes are found only by scanning it", "folder", e.root.Path, "every", scanEvery, "error", err)
}

func (e *folderEvents) close() {
	_ = e.watcher.Close() // nothing more is wanted of it
	<-e.ended
}

// sleep returns ctx's error if that has ended.
func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err()
}
