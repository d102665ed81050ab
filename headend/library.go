package headend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"

	"github.com/pagodacast/pagodacast/headend/internal/sender"
	"github.com/pagodacast/pagodacast/headend/internal/title"
	"github.com/pagodacast/pagodacast/headend/internal/watch"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wakeup"
)

// LibraryOptions say how a [Library] reads and plans its films.
type LibraryOptions struct {
	// File is for every film, except that each gets its own Progress. Its CacheDir also keeps
	// plans and each title's groups, so that a restart is quick and moves nothing.
	File FileOptions
	Plan schedule.Options
	// Recursive searches the folders below the given ones too, and reads them as a library that is laid out for Jellyfin, Plex
	// or Kodi: a folder's sidecars describe its film, extras are left out, a film in parts is one title, and episodes know their series.
	Recursive bool
	// Changed, if set, is told when a file's state or reason changes, and when a film's notes do.
	// Calls come one at a time, and hold up the library but not the broadcast.
	Changed func(FileStatus)
	// Started, if set, is called once in the same way, when each film that was there at the start is on
	// the air, skipped or gone. It is given those on the air. If the last goes on the air, Changed is told next.
	Started func([]Program)

	// Share divides the one budget of Plan among all the films, by [schedule.Share]. Each plan then depends on
	// all the others, so the films of the start go on the air together and are read only once, as named files are.
	// The paths must be ones that [FindFilms] accepts. A folder whose films change is reported as waiting for a restart.
	Share bool
	// Weights gives the [schedule.Title.Weight] of titles under Share, by name. Any other has the weight 1.
	Weights map[string]float64
}

func (o LibraryOptions) isOpaque() bool { return o.File.BitRate > 0 }

func (o LibraryOptions) roots(paths []string) (roots []*watch.Root) {
	for _, path := range paths {
		roots = append(roots, watch.NewRoot(path, watch.Options{Opaque: o.isOpaque(), Recursive: o.Recursive}))
	}
	return roots
}

// Library keeps a broadcast in step with folders. A film goes on the air once its file has settled
// and is ready, and off when the file goes or changes. A change to its sidecars changes only its guide.
// A bad file in a folder is skipped. Files that are named themselves must be good, and are read only once.
type Library struct {
	// Run's goroutine takes a scan of each root whenever that may have changed, and starts or
	// ends a film for each difference. Each film's own goroutine takes it on and off the air.

	broadcast *Broadcast
	options   LibraryOptions
	roots     []*watch.Root
	limits    workLimits
	rescan    wakeup.Signal
	failed    chan error // holds the first error that ends Run
	workers   sync.WaitGroup
	// noEvents leaves changes to the periodic scan, as a network disk does. Tests set it.
	noEvents bool

	// cached has each file that the cache may hold something of, by path. Only Run's goroutine uses it.
	cached map[string]cachedFilm
	// names are those of the films below recursive roots. Only Run's goroutine uses them.
	names watch.GivenNames

	// reporting is held from a change until the callbacks have been told of it, and guards startReported. Take it before mu.
	reporting     sync.Mutex
	startReported bool

	// mu guards these fields, and each film's status. Only Run's goroutine changes the fields, so it may read them without the lock.
	mu     sync.Mutex
	scans  []watch.Scan          // the latest of each root
	chosen []watch.Film          // from those scans, in order
	films  map[string]*film      // by path
	others map[string]FileStatus // the files and folders that are listed without being opened, by path
}

// NewLibrary prepares a broadcast of files and folders, with nothing on the air until [Library.Run].
// A path that is not a folder at this moment counts as a file.
func NewLibrary(c Config, o LibraryOptions, paths ...string) (*Library, error) {
	b, err := NewEmpty(c)
	if err != nil {
		return nil, err
	}
	if err := o.Plan.Check(); err != nil {
		return nil, err
	}
	if len(paths) == 0 {
		return nil, errors.New("there is nothing to broadcast; give a file or a folder")
	}

	l := &Library{
		broadcast: b, options: o, roots: o.roots(paths), limits: newWorkLimits(),
		rescan: wakeup.New(), failed: make(chan error, 1), cached: map[string]cachedFilm{},
	}

	if err := l.checkShare(paths); err != nil {
		return nil, err
	}
	if err := l.checkNamedFiles(); err != nil {
		return nil, err
	}
	return l, nil
}

// checkNamedFiles refuses two of one name and one that is missing, before gigabytes of the others are read.
func (l *Library) checkNamedFiles() error {
	files := namedFiles(l.roots)
	if err := watch.CheckDistinct(files); err != nil {
		return err
	}

	for _, path := range files {
		if _, err := os.Stat(path); err == nil {
			continue
		}
		// OpenFile has the better message.
		t, err := OpenFile(context.Background(), path, l.options.File)
		if err != nil {
			return err
		}
		return cmp.Or(t.Close(), inFile(path, title.ErrChangedWhileRead))
	}
	return nil
}

func namedFiles(roots []*watch.Root) (paths []string) {
	for _, root := range roots {
		if !root.IsFolder {
			paths = append(paths, root.Path)
		}
	}
	return paths
}

func inFile(path string, err error) error { return fmt.Errorf("%q: %w", path, err) }

// Broadcast is what the library fills. Run its Send beside [Library.Run].
func (l *Library) Broadcast() *Broadcast { return l.broadcast }

// Scan has the folders looked at without delay, and skipped films tried again.
func (l *Library) Scan() { l.rescan.Raise() }

// Health is that of the broadcast, and also reports a folder that cannot be read.
// A skipped file and a title whose file was removed are no faults.
func (l *Library) Health() error {
	l.mu.Lock()
	defer l.mu.Unlock()

	for _, scan := range l.scans {
		if scan.Err != nil {
			return fmt.Errorf("the folder %q cannot be read: %w", scan.Root.Path, scan.Err)
		}
	}
	return l.broadcast.Health()
}

// Run puts titles on the air and takes them off until ctx ends. It then closes them and returns
// nil. It fails if a named file cannot be sent, or if every title has stopped and no other can come,
// as when only files were named. Under Share it also fails if the films cannot be planned. Call it once.
func (l *Library) Run(ctx context.Context) error {
	for _, root := range l.roots {
		l.storeScan(root.Scan())
	}
	l.restoreNames()

	// The record of groups is kept until the films have ended, so that it has their last changes.
	if !l.options.Share {
		stopRecording := l.restoreGroups()
		defer stopRecording()
	}
	defer awaitBriefly(&l.workers)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	if l.options.Share {
		l.startShared(ctx)
	} else {
		l.reconcile(ctx, true)
		l.recallCached()
	}
	return l.follow(ctx)
}

// follow acts on each change to the roots, until ctx ends or the library fails.
func (l *Library) follow(ctx context.Context) error {
	scans := make(chan watch.Scan)
	var events *watch.Events
	if !l.noEvents && len(namedFiles(l.roots)) < len(l.roots) {
		events = watch.NewEvents(l.broadcast.config.Logger)
	}
	if events != nil {
		l.workers.Go(func() { events.Run(ctx) })
	}
	for _, root := range l.roots {
		l.workers.Go(func() { root.Follow(ctx, events, scans) })
	}

	for {
		select {
		case <-ctx.Done():
			return nil

		case err := <-l.failed:
			return err

		case scan := <-scans:
			if l.options.Share {
				l.compareWithStart(scan)
			} else {
				l.storeScan(scan)
				l.reconcile(ctx, false)
			}

		case <-l.rescan:
			for _, root := range l.roots {
				root.Rescan()
			}
			for _, f := range l.films {
				f.retry.Raise()
			}
		}
	}
}

// storeScan replaces the last scan of a root, or adds its first.
func (l *Library) storeScan(scan watch.Scan) {
	l.mu.Lock()
	defer l.mu.Unlock()

	if i := slices.Index(l.roots, scan.Root); i < len(l.scans) {
		l.scans[i] = scan
	} else {
		l.scans = append(l.scans, scan)
	}
}

func (l *Library) lastScan(root *watch.Root) watch.Scan { return l.scans[slices.Index(l.roots, root)] }

// fail ends Run with an error, unless another came first.
func (l *Library) fail(err error) {
	select {
	case l.failed <- err:
	default:
	}
}

// awaitBriefly does not wait long for a hung disk, or for a planner, which heeds no context.
func awaitBriefly(workers *sync.WaitGroup) {
	ctx, cancel := context.WithTimeout(context.Background(), sender.HungAfter)
	defer cancel()
	awaitUntil(workers, ctx.Done())
}

// awaitUntil returns when the workers have ended, or else when giveUp is closed.
func awaitUntil(workers *sync.WaitGroup, giveUp <-chan struct{}) {
	ended := make(chan struct{})
	go func() {
		workers.Wait()
		close(ended)
	}()

	select {
	case <-ended:
	case <-giveUp:
	}
}
