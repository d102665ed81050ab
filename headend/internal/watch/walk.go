package watch

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"
)

const (
	// maxFolders bounds the folders below one root, in case it is a whole disk.
	maxFolders = 20_000
	// entriesPerScan is how many files of a library each periodic scan may look at, on average. A folder whose
	// date is unchanged is listed again only that often, for the edits that neither a date nor an event shows.
	entriesPerScan = 300
	// dateResolution is that of the coarsest file systems. A change that soon after another may not move a folder's date.
	dateResolution = 2 * time.Second
)

// folder is one listing of a folder. It never changes, so scans share it for as long as it holds.
type folder struct {
	place
	contents
	// err is why it cannot be read, or nil.
	err      error
	info     fs.FileInfo // from just before it was listed
	listedAt time.Time
}

// contents are what a folder holds.
type contents struct {
	films      []Film
	skipped    []Skipped
	subfolders []place
	// subtitleFolders are the subfolders that were listed with it.
	subtitleFolders []string
	// entries counts its files and subfolders.
	entries int
	// isOccupied says that it is no bare mount point.
	isOccupied bool
}

// walker is the state of one scan of a root's folders.
type walker struct {
	root  *Root
	stale staleness
	// maxAge is how long a listing is trusted while its folder's date stays the same.
	maxAge time.Duration
	scan   Scan

	// Each real folder is listed once, under the first path that leads to it. So that a new link
	// takes no title's place, links are followed last, and those that are new after all others.
	plain, knownLinks, newLinks []place
	// pathTo has that first path, by the folder's real one.
	pathTo map[string]string
}

// walk scans a root that is a folder. It lists again only the folders that may have changed.
func (r *Root) walk(stale staleness) Scan {
	w := walker{root: r, stale: stale, maxAge: r.listingAge(), pathTo: make(map[string]string, len(r.folders))}
	w.scan = Scan{Root: r, folders: make(map[string]*folder, len(r.folders))}

	top := r.topPlace()
	for p, more := top, true; more; p, more = w.next() {
		if len(w.scan.folders) == maxFolders {
			reason := fmt.Sprintf("it and others lie past the limit of %d folders; name the folders that hold films", maxFolders)
			w.scan.Skipped = append(w.scan.Skipped, Skipped{Path: p.path, Reason: reason})
			break
		}
		w.visit(p, top)
	}

	r.folders = w.scan.folders
	if err := r.folders[top.path].err; err != nil {
		return Scan{Root: r, Err: err}
	}
	slices.SortFunc(w.scan.Films, func(a, b Film) int { return strings.Compare(a.Path, b.Path) })
	return w.scan
}

// listingAge is zero for all but a large library, so that every scan lists everything.
func (r *Root) listingAge() time.Duration {
	entries := 0
	for _, f := range r.folders {
		entries += f.entries
	}
	return time.Duration(entries/entriesPerScan) * scanEvery
}

func (w *walker) next() (place, bool) {
	for _, queue := range []*[]place{&w.plain, &w.knownLinks, &w.newLinks} {
		if len(*queue) > 0 {
			p := (*queue)[0]
			*queue = (*queue)[1:]
			return p, true
		}
	}
	return place{}, false
}

// visit adds a folder to the scan, and queues its subfolders.
func (w *walker) visit(p, top place) {
	if first, isListed := w.pathTo[p.real]; isListed {
		reason := fmt.Sprintf("it is a link to %q, which is searched already", first)
		w.scan.Skipped = append(w.scan.Skipped, Skipped{Path: p.path, Reason: reason, IsMeant: true})
		return
	}
	if p.isLink && p.holds(top) {
		reason := "it is a link to a folder that the whole library lies in"
		w.scan.Skipped = append(w.scan.Skipped, Skipped{Path: p.path, Reason: reason, IsMeant: true})
		return
	}
	w.pathTo[p.real] = p.path

	f := w.refresh(p)
	w.scan.folders[p.path] = f
	w.scan.Films = append(w.scan.Films, f.films...)
	w.scan.Skipped = append(w.scan.Skipped, f.skipped...)

	for _, sub := range f.subfolders {
		switch {
		case !sub.isLink:
			w.plain = append(w.plain, sub)
		case w.root.folders[sub.path] != nil:
			w.knownLinks = append(w.knownLinks, sub)
		default:
			w.newLinks = append(w.newLinks, sub)
		}
	}
}

// refresh returns the last listing of a folder if that still holds, and otherwise a new one.
func (w *walker) refresh(p place) *folder {
	info, err := os.Stat(p.path)
	old := w.root.folders[p.path]
	if err == nil && old != nil && w.stillHolds(old, p, info) {
		return old
	}

	f := &folder{place: p, info: info, listedAt: time.Now()}
	if err == nil {
		f.contents, err = w.root.list(p)
	}
	if err != nil {
		f.fail(err)
	}
	for i := range f.films {
		f.films[i].folder = info
	}
	return f
}

func (w *walker) stillHolds(old *folder, p place, info fs.FileInfo) bool {
	if old.err != nil || w.stale.all || w.stale.folders[p.path] || !w.root.options.Recursive {
		return false
	}

	isUnchanged := sameContent(old.info, info) && old.info.Mode() == info.Mode() && old.inheritsSame(p)
	wouldShowChange := old.listedAt.Sub(info.ModTime()).Abs() > dateResolution
	return isUnchanged && wouldShowChange && time.Since(old.listedAt) < w.maxAge
}

// fail notes why the folder cannot be read.
func (f *folder) fail(err error) {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err // messages name the folder themselves
	}
	f.err = err

	switch {
	case !errors.Is(err, fs.ErrNotExist):
		f.skipped = []Skipped{{Path: f.path, Reason: cannotRead(err)}}
	case f.isLink:
		f.skipped = []Skipped{{Path: f.path, Reason: leadsNowhere}}
	}
}

func cannotRead(err error) string {
	return fmt.Sprintf("the folder cannot be read: %v; its titles return when it does", err)
}

// list reads one of the root's folders.
func (r *Root) list(p place) (contents, error) {
	if r.options.Recursive {
		return r.listInLibrary(p)
	}

	listing, err := ListFolder(p.path, r.options.Opaque)
	c := contents{skipped: listing.Skipped}
	for _, path := range listing.Films {
		if file, ok := c.stat(path); ok {
			film := Film{Root: r, Path: path, Name: TitleName(path), Info: file.Info}
			film.setSidecars(listing.sidecars.Of(path))
			c.films = append(c.films, film)
		}
	}
	c.isOccupied = len(c.films) > 0
	return c, err
}

// stat looks at a film's file. If it cannot, it skips the file, unless that has just gone.
func (c *contents) stat(path string) (File, bool) {
	info, err := os.Stat(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		c.skipped = append(c.skipped, Skipped{Path: path, Reason: err.Error()})
	}
	return File{path, info}, err == nil
}
