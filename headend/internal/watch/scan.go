package watch

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/pagodacast/pagodacast/headend/internal/title/sidecar"
)

// Scan is what one look at a root found.
type Scan struct {
	Root *Root
	// Err is why the root's folder cannot be read, or nil.
	Err error
	// Films are in order of path.
	Films   []Film
	Skipped []Skipped

	folders map[string]*folder // by path
}

// Film is a film's file as a scan found it.
type Film struct {
	Root *Root
	Path string
	// Name is the title's.
	Name string
	// Info is nil for a named file that cannot be found.
	Info fs.FileInfo
	// LaterParts are the second and later files of a film in parts.
	LaterParts []File
	// Sidecars is nil if the film's folder cannot be listed.
	Sidecars *sidecar.Set
	// WebPath is the path below a recursive root, with slashes. For any other film it is empty.
	WebPath string

	sidecarStamp string      // their fingerprint when they were found
	folder       fs.FileInfo // of the folder that it lies in, unless it is named
	// key is what the film's name is remembered by: its absolute path, without an extension or the mark of a part.
	// It is empty unless its root is recursive.
	key string
}

// File is a file as a scan found it.
type File struct {
	Path string
	Info fs.FileInfo
}

// Files are the film's first file and its later parts.
func (f Film) Files() []File { return append([]File{{f.Path, f.Info}}, f.LaterParts...) }

// LaterPaths are the paths of the later parts.
func (f Film) LaterPaths() (paths []string) {
	for _, part := range f.LaterParts {
		paths = append(paths, part.Path)
	}
	return paths
}

// Size is that of all its files.
func (f Film) Size() (size int64) {
	for _, file := range f.Files() {
		if file.Info != nil {
			size += file.Info.Size()
		}
	}
	return size
}

// IsNamed reports that the operator named the file itself, and not its folder.
func (f Film) IsNamed() bool { return !f.Root.IsFolder }

func (f *Film) setSidecars(set sidecar.Set) {
	f.Sidecars = &set
	f.sidecarStamp = set.Fingerprint()
}

// SameSidecars reports that two scans found the same sidecars, with the same sizes and dates.
func (f Film) SameSidecars(other Film) bool { return f.sidecarStamp == other.sidecarStamp }

// SameContent reports that two scans found the same files, with the same sizes and dates.
func (f Film) SameContent(other Film) bool {
	return sameContent(f.Info, other.Info) && slices.EqualFunc(f.LaterParts, other.LaterParts, func(a, b File) bool {
		return a.Path == b.Path && sameContent(a.Info, b.Info)
	})
}

// HasChanged looks at the files again, and reports that they are not as they were found.
func (f Film) HasChanged() bool {
	return slices.ContainsFunc(f.Files(), func(file File) bool {
		info, _ := os.Stat(file.Path) // one that has gone has changed
		return !sameContent(info, file.Info)
	})
}

// Rescan has [Root.Follow] list the film's folder again without delay. Any goroutine may call it.
func (f Film) Rescan() { f.Root.rescanFolder(filepath.Dir(f.Path)) }

func sameContent(a, b fs.FileInfo) bool { return sameSizeAndDate(a, b) && os.SameFile(a, b) }

func sameSizeAndDate(a, b fs.FileInfo) bool {
	return a != nil && b != nil && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}

// nearestFolder is the deepest folder on the way to a file that the scan listed or tried to. It is nil if the root cannot be read.
func (s Scan) nearestFolder(path string) *folder {
	for parent := filepath.Dir(path); ; parent = filepath.Dir(parent) {
		if f := s.folders[parent]; f != nil || parent == filepath.Dir(parent) {
			return f
		}
	}
}

// CannotSee reports that the scan could not read a folder on the way to a film.
func (s Scan) CannotSee(film Film) bool {
	if film.IsNamed() {
		return false
	}
	f := s.nearestFolder(film.Path)
	return f == nil || f.err != nil
}

// ShowsRemoved reports that a film which the scan lacks was removed, and is not just away with its disk.
// An empty folder that is not the one which held the film is taken for a bare mount point.
func (s Scan) ShowsRemoved(film Film) bool {
	f := s.nearestFolder(film.Path)
	if f == nil || f.err != nil {
		return false
	}
	return f.isOccupied || os.SameFile(f.info, film.folder)
}

// SameFilms reports that two scans found films of the same paths, sizes and dates.
func (s Scan) SameFilms(other Scan) bool {
	sameFile := func(a, b File) bool { return a.Path == b.Path && sameSizeAndDate(a.Info, b.Info) }
	return slices.EqualFunc(s.Films, other.Films, func(a, b Film) bool { return slices.EqualFunc(a.Files(), b.Files(), sameFile) })
}
