package headend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
)

// LibraryOptions say how a [Library] reads and plans its films.
type LibraryOptions struct {
	// File is for every film, except that each gets its own Progress. Its CacheDir also keeps
	// plans and each title's groups, so that a restart is quick and moves nothing.
	File FileOptions
	Plan schedule.Options
	// Changed, if set, is told when a file's state or reason changes, and when a film's notes do.
	// Calls come one at a time, and hold up the library but not the broadcast.
	Changed func(FileStatus)
	// Started, if set, is called once in the same way, when each film that was there at the start is on
	// the air, skipped or gone. It is given those on the air. If the last goes on the air, Changed is told next.
	Started func([]Program)
}

// FileState is how far a file has come.
type FileState string

// The states of a file.
const (
	FileWaiting FileState = "waiting"    // to settle, or for its turn
	FileReading FileState = "reading"    // it is read, planned and given parity
	FileOnAir   FileState = "on the air" // see [Stats] for how it fares
	FileSkipped FileState = "skipped"    // it is bad, half copied or no film, or it is a folder that cannot be read
	FileGone    FileState = "gone"       // it was on the air; only Changed is told of this
)

// FileStatus is the state of one file of a [Library].
type FileStatus struct {
	Path string
	// Name is the title's, or empty for what is not a film.
	Name  string
	State FileState
	// Reason says why a file is skipped or gone, or what it waits for.
	Reason string
	// Progress is set while it is read.
	Progress *Progress
	// Program and Groups are set while it is on the air. The library owns the title.
	Program Program
	Groups  []netip.AddrPort
}

// Library keeps a broadcast in step with folders. A film goes on the air once its file has settled
// and is ready, and off when the file goes or changes. A change to its sidecars changes only its guide.
// A bad file in a folder is skipped. Files that are named themselves must be good, and are read only once.
type Library struct {
	broadcast *Broadcast
	options   LibraryOptions
	roots     []*root
	// These gates bound the work in progress, so that the cached and the newly come do not queue behind a cold start.
	cached, cold, arrived, planning gate
	rescan                          chan struct{}
	failed                          chan error
	workers                         sync.WaitGroup
	// derived has each file that the cache may hold something of. Only Run's goroutine uses it.
	derived map[string]*entry
	// unnotified leaves changes to the periodic scan, as on a network disk.
	unnotified bool

	reporting sync.Mutex // held from a change until it has been told
	started   bool

	mu     sync.Mutex
	films  map[string]*entry     // by path
	passed map[string]FileStatus // what is skipped without being opened, by path
}

// NewLibrary prepares a broadcast of files and folders, with nothing on the air until [Library.Run].
// A path that is not a folder at this moment counts as a file.
func NewLibrary(c Config, o LibraryOptions, paths ...string) (*Library, error) {
	b, err := NewEmpty(c)
	if err = cmp.Or(err, o.Plan.Check()); err != nil {
		return nil, err
	}
	l := &Library{
		broadcast: b, options: o, films: map[string]*entry{}, derived: map[string]*entry{}, rescan: make(chan struct{}, 1), failed: make(chan error, 1),
		cached: make(gate, 2*filmsAtOnce), cold: make(gate, filmsAtOnce), arrived: make(gate, filmsAtOnce), planning: make(gate, runtime.GOMAXPROCS(0)),
	}
	named := map[string]string{}
	for _, path := range paths {
		info, err := os.Stat(path)
		r := &root{path: path, folder: err == nil && info.IsDir(), due: make(chan struct{}, 1)}
		if l.roots = append(l.roots, r); r.folder {
			continue
		}
		if other, taken := named[TitleName(path)]; taken {
			return nil, sameTitle(other, path)
		}
		if named[TitleName(path)] = path; err != nil { // before gigabytes of the others are read
			_, err = OpenFile(context.Background(), path, o.File)
			return nil, cmp.Or(err, fmt.Errorf("%q: %w", path, errChangedWhileRead))
		}
	}
	if len(paths) == 0 {
		return nil, errors.New("there is nothing to broadcast; give a file or a folder")
	}
	return l, nil
}

// Broadcast is what the library fills. Run its Send beside [Library.Run].
func (l *Library) Broadcast() *Broadcast { return l.broadcast }

// Scan has the folders looked at without delay, and skipped films tried again.
func (l *Library) Scan() { nudge(l.rescan) }

// Files lists the films and what was passed over, in order of path.
func (l *Library) Files() []FileStatus {
	l.mu.Lock()
	defer l.mu.Unlock()
	all := map[string]FileStatus{}
	maps.Copy(all, l.passed)
	for path, f := range l.films {
		all[path] = f.status
	}
	return slices.SortedFunc(maps.Values(all), func(a, b FileStatus) int { return cmp.Compare(a.Path, b.Path) })
}

// Health is that of the broadcast, and also reports a folder that cannot be read.
// A skipped file and a title whose file was removed are no faults.
func (l *Library) Health() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, r := range l.roots {
		if r.seen.err != nil {
			return fmt.Errorf("the folder %q cannot be read: %w", r.path, r.seen.err)
		}
	}
	return l.broadcast.Health()
}

// Run puts titles on the air and takes them off until ctx ends. It then closes them and returns
// nil. It fails if a named file cannot be sent, or if only files were named and all have stopped.
// Call it once.
func (l *Library) Run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	stopSaving := l.begin(ctx)
	defer func() {
		cancel()
		awaitBriefly(&l.workers)
		stopSaving()
	}()
	scanned := make(chan func())
	for _, r := range l.roots {
		l.workers.Go(func() { l.watch(ctx, r, scanned) })
	}
	for {
		select {
		case <-ctx.Done():
			return nil
		case err := <-l.failed:
			return err
		case apply := <-scanned:
			apply()
		case <-l.rescan:
			for _, r := range l.roots {
				nudge(r.due)
			}
			for _, f := range l.films {
				nudge(f.retry)
			}
		}
	}
}

// awaitBriefly does not outwait a hung disk, or a planner, which heeds no context.
func awaitBriefly(workers *sync.WaitGroup) {
	ended := make(chan struct{})
	go func() {
		workers.Wait()
		close(ended)
	}()
	select {
	case <-ended:
	case <-time.After(hungAfter):
	}
}

// choose gives each title one file: a named one, or else the first. It lists the rest with reasons.
func (l *Library) choose() (wanted []sighting, passed map[string]FileStatus) {
	holders, passed := map[string]string{}, map[string]FileStatus{}
	skip := func(path, reason string) { passed[path] = FileStatus{Path: path, State: FileSkipped, Reason: reason} }
	for _, r := range l.roots {
		if !r.folder {
			holders[TitleName(r.path)] = r.path
		}
	}
	chosen := map[string]bool{}
	for _, r := range l.roots {
		if r.seen.err != nil {
			skip(r.path, fmt.Sprintf("the folder cannot be read: %v; its titles return when it does", r.seen.err))
		}
		for _, s := range r.seen.skipped {
			skip(s.Path, s.Reason)
		}
		for _, s := range r.seen.films {
			if holder := cmp.Or(holders[s.name], s.path); holder != s.path {
				skip(s.path, fmt.Sprintf("%q is the title %q; to send both, rename one", holder, s.name))
			} else if !chosen[s.name] {
				holders[s.name], chosen[s.name], wanted = s.path, true, append(wanted, s)
			}
		}
	}
	return wanted, passed
}

// reconcile starts on each film that is new or has changed, and ends those that have gone.
func (l *Library) reconcile(ctx context.Context, atStart bool) {
	l.reporting.Lock()
	defer l.reporting.Unlock()
	wanted, passed := l.choose()
	var news []FileStatus
	l.mu.Lock()
	films, names := map[string]*entry{}, map[string]bool{}
	for _, s := range wanted {
		f := l.films[s.path]
		if f == nil || f.outdated(s) {
			f = l.startEntry(ctx, s, atStart)
		}
		films[s.path], names[s.name] = f, true
		delete(passed, s.path)
		l.derived[s.path] = f
		f.offerSidecars(s.sidecars)
	}
	for path, f := range l.films {
		_, stillThere := passed[path]
		switch {
		case films[path] == f:
		case films[path] == nil && f.status.State == FileOnAir && (stillThere && names[f.name] || f.root.seen.err != nil):
			films[path] = f // until its rival is ready, or its own file fails
		default:
			f.cancel()
			if f.status.State == FileOnAir {
				news = append(news, FileStatus{Path: path, Name: f.name, State: FileGone, Reason: whyGone(films[path] != nil)})
			}
		}
	}
	for _, path := range slices.Sorted(maps.Keys(passed)) {
		if l.passed[path].Reason != passed[path].Reason {
			news = append(news, passed[path])
		}
	}
	l.films, l.passed = films, passed
	l.sweep()
	l.mu.Unlock()
	l.tell(news...)
}

func whyGone(replaced bool) string {
	if replaced {
		return ErrChanged.Error()
	}
	return "the file has gone"
}

// tell has the plans of the start come before the last title is said to be on the air, and after all other news.
func (l *Library) tell(news ...FileStatus) {
	for _, status := range news {
		if status.State == FileOnAir {
			l.tellStart()
		}
		if l.options.Changed != nil {
			l.options.Changed(status)
		}
	}
	l.tellStart()
}

func (l *Library) tellStart() {
	if l.started || l.options.Started == nil {
		return
	}
	var programs []Program
	if programs, l.started = l.firstPrograms(); l.started {
		l.options.Started(programs)
	}
}

// firstPrograms lists what is on the air in the order of the paths, unless a film from the start is not decided yet.
func (l *Library) firstPrograms() (programs []Program, all bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	wanted, _ := l.choose()
	for _, s := range wanted {
		if f := l.films[s.path]; f != nil && f.starting {
			return nil, false
		} else if f != nil && f.status.State == FileOnAir {
			programs = append(programs, f.status.Program)
		}
	}
	return programs, true
}

// gate lets a number of goroutines through at a time.
type gate chan struct{}

func (g gate) enter(ctx context.Context) error {
	select {
	case g <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (g gate) leave() { <-g }
