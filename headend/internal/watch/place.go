package watch

import (
	"os"
	"path/filepath"
	"slices"

	"github.com/pagodacast/pagodacast/headend/internal/title/sidecar"
)

// place is a folder in a library, with what it inherits from those above it.
type place struct {
	// path is spelt as the root's is, and real has every link resolved.
	path, real string
	isLink     bool
	// trail has the names of the folders from the root's own down to this one.
	trail []string

	// isExtras says that it is a folder of extras, or lies in one.
	isExtras bool
	// series is the folder above it that holds the whole series, or nil.
	series  *sharedSidecars
	ignored []pattern
}

// sharedSidecars are those of a folder as a whole, such as a series' own.
type sharedSidecars struct {
	// path ends in a separator.
	path, name string
	sidecars   sidecar.Folder
}

func (r *Root) topPlace() place {
	return place{path: filepath.Clean(r.Path), real: realPath(r.absolute), trail: []string{filepath.Base(r.absolute)}}
}

// realPath resolves the links in an absolute path. If it cannot, listing the folder will say why.
func realPath(path string) string {
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	return path
}

// pathFrom is the way from a folder to a path. It reports false unless that is the folder itself or lies below it.
func pathFrom(folder, path string) (below string, isBelow bool) {
	below, err := filepath.Rel(folder, path)
	return below, err == nil && filepath.IsLocal(below)
}

// holds reports that another place is this one or lies below it, once links are resolved.
func (p place) holds(other place) bool {
	_, isBelow := pathFrom(p.real, other.real)
	return isBelow
}

func (p place) name() string { return p.trail[len(p.trail)-1] }

// prefix is what goes before a name to make the path of a file in the folder.
func (p place) prefix() string {
	prefix, _ := filepath.Split(filepath.Join(p.path, "name"))
	return prefix
}

// subfolder is the place of one that inherits what this folder did.
func (p place) subfolder(entry os.DirEntry) place {
	sub := p
	sub.path = filepath.Join(p.path, entry.Name())
	sub.trail = append(slices.Clip(p.trail), entry.Name())

	sub.real = filepath.Join(p.real, entry.Name())
	sub.isLink = !entry.IsDir()
	if sub.isLink {
		sub.real = realPath(sub.real)
	}
	return sub
}

// inheritsSame reports that a listing of one place holds for the other. A series is new each time that its folder is listed.
func (p place) inheritsSame(other place) bool {
	return p.real == other.real && p.isExtras == other.isExtras && p.series == other.series && slices.Equal(p.ignored, other.ignored)
}
