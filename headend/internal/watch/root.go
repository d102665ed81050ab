package watch

import (
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/pagodacast/pagodacast/headend/internal/title/sidecar"
	"github.com/pagodacast/pagodacast/internal/wakeup"
)

// Options say what counts as a film in a folder.
type Options struct {
	// Opaque takes files of any kind for films.
	Opaque bool
	// Recursive searches the folders below, and reads them as a media server's library.
	Recursive bool
}

// Root is a file or a folder that the operator gave.
type Root struct {
	Path     string
	IsFolder bool

	options  Options
	absolute string
	scanDue  wakeup.Signal
	// folders is what the last scan listed, by path. Only the goroutine that scans uses it.
	folders map[string]*folder

	mu    sync.Mutex // guards stale
	stale staleness
}

// staleness says which folders the next scan must list again, whatever their dates say.
type staleness struct {
	all     bool
	folders map[string]bool // by path
}

// NewRoot takes a path that is not a folder at this moment for a file.
func NewRoot(path string, o Options) *Root {
	absolute, _ := filepath.Abs(path) // without a working folder, nothing can be found there either
	return &Root{Path: path, IsFolder: isFolder(path), options: o, absolute: absolute, scanDue: wakeup.New()}
}

func (r *Root) isLibrary() bool { return r.IsFolder && r.options.Recursive }

// PathOf spells an absolute path as the root's scans do. It reports false if they would not look there.
func (r *Root) PathOf(absolute string) (string, bool) {
	below, isBelow := pathFrom(r.absolute, absolute)
	if !isBelow || !r.IsFolder {
		return "", false
	}

	isDeep := strings.ContainsRune(below, filepath.Separator)
	return filepath.Join(r.Path, below), r.options.Recursive || !isDeep
}

// Scan looks at the root once. A named file is always among the films, so that opening it can say what is wrong.
// Only one goroutine at a time may call it.
func (r *Root) Scan() Scan {
	if r.IsFolder {
		return r.walk(r.takeStale())
	}

	info, _ := os.Stat(r.Path)
	film := Film{Root: r, Path: r.Path, Name: TitleName(r.Path), Info: info}
	if sidecars, err := sidecar.Find(r.Path); err == nil {
		film.setSidecars(sidecars)
	}
	return Scan{Root: r, Films: []Film{film}}
}

// Rescan has [Root.Follow] list every folder again without delay. Any goroutine may call it.
func (r *Root) Rescan() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.stale.all = true
	r.scanDue.Raise()
}

// rescanFolder is Rescan for one folder.
func (r *Root) rescanFolder(path string) {
	r.mu.Lock()
	defer r.mu.Unlock()

	if r.stale.folders == nil {
		r.stale.folders = map[string]bool{}
	}
	r.stale.folders[path] = true
	r.scanDue.Raise()
}

func (r *Root) takeStale() staleness {
	r.mu.Lock()
	defer r.mu.Unlock()

	stale := r.stale
	r.stale = staleness{}
	return stale
}
