package watch

import (
	"errors"
	"io/fs"
	"os"
	"slices"

	"github.com/pagodacast/pagodacast/headend/internal/title/sidecar"
	"github.com/pagodacast/pagodacast/internal/wakeup"
)

// Root is a file or a folder that the operator gave.
type Root struct {
	Path     string
	IsFolder bool

	opaque  bool // files of any kind are films
	scanDue wakeup.Signal
}

// NewRoot takes a path that is not a folder at this moment for a file. With opaque set, files of any kind are films.
func NewRoot(path string, opaque bool) *Root {
	return &Root{Path: path, IsFolder: isFolder(path), opaque: opaque, scanDue: wakeup.New()}
}

// Scan is what one look at a root found.
type Scan struct {
	Root *Root
	// Err is why the folder cannot be read, or nil.
	Err     error
	Films   []Film
	Skipped []Skipped

	folder fs.FileInfo
}

// Film is a film's file as a scan found it.
type Film struct {
	Root *Root
	Path string
	// Name is the title's.
	Name string
	// Info is nil for a named file that cannot be found.
	Info fs.FileInfo
	// Sidecars is nil if the film's folder cannot be listed.
	Sidecars *sidecar.Set

	folder fs.FileInfo // of the root, if that is a folder
}

// IsNamed reports that the operator named the file itself, and not its folder.
func (f Film) IsNamed() bool { return !f.Root.IsFolder }

// SameContent reports that two scans found the same file, with the same size and date.
func (f Film) SameContent(other Film) bool { return sameContent(f.Info, other.Info) }

// HasChanged looks at the file again, and reports that it is not as it was found.
func (f Film) HasChanged() bool {
	info, _ := os.Stat(f.Path) // one that has gone has changed
	return !sameContent(info, f.Info)
}

func sameContent(a, b fs.FileInfo) bool {
	if a == nil || b == nil {
		return false
	}
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}

// Scan looks at the root once. A named file is always among the films, so that opening it can say what is wrong.
func (r *Root) Scan() Scan {
	if !r.IsFolder {
		return Scan{Root: r, Films: []Film{r.namedFilm()}}
	}

	var listing Listing
	folder, err := os.Stat(r.Path)
	if err == nil {
		listing, err = ListFolder(r.Path, r.opaque)
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return Scan{Root: r, Err: pathErr.Err} // messages name the folder themselves
	}

	scan := Scan{Root: r, Err: err, Skipped: listing.Skipped, folder: folder}
	for _, path := range listing.Films {
		info, err := os.Stat(path)
		switch {
		case err == nil:
			sidecars := listing.sidecars.Of(path)
			scan.Films = append(scan.Films, Film{Root: r, Path: path, Name: TitleName(path), Info: info, Sidecars: &sidecars, folder: folder})
		case !errors.Is(err, fs.ErrNotExist):
			scan.Skipped = append(scan.Skipped, Skipped{Path: path, Reason: err.Error()})
		}
	}
	return scan
}

func (r *Root) namedFilm() Film {
	info, _ := os.Stat(r.Path)
	film := Film{Root: r, Path: r.Path, Name: TitleName(r.Path), Info: info}
	if sidecars, err := sidecar.Find(r.Path); err == nil {
		film.Sidecars = &sidecars
	}
	return film
}

// ShowsRemoved reports that a film which the scan lacks was removed, and is not just away with its disk.
// An empty folder that is not the one which held the film is taken for a bare mount point.
func (s Scan) ShowsRemoved(film Film) bool {
	return s.Err == nil && (len(s.Films) > 0 || os.SameFile(s.folder, film.folder))
}

// SameFilms reports that two scans found films of the same paths, sizes and dates.
func (s Scan) SameFilms(other Scan) bool {
	return slices.EqualFunc(s.Films, other.Films, func(a, b Film) bool {
		if a.Path != b.Path || a.Info == nil || b.Info == nil {
			return false
		}
		return a.Info.Size() == b.Info.Size() && a.Info.ModTime().Equal(b.Info.ModTime())
	})
}
