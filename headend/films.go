package headend

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/pagodacast/pagodacast/headend/internal/title"
	"github.com/pagodacast/pagodacast/headend/internal/watch"
)

// Film is one title's files, as [FindFilms] found them.
type Film struct {
	// Name is the title's. Path is that of the file or, for a film in parts, of the first.
	Name, Path string

	found watch.Film
}

// FindFilms lists what a [Library] with those options and paths would send at this moment, under the same names, and what it would
// pass over. It reads no film. It refuses a folder that cannot be read or has no film and, unless the search
// is recursive, two files with equal claims to one title. The lists are filled in even then.
func FindFilms(o LibraryOptions, paths ...string) (films []Film, passedOver []FileStatus, err error) {
	roots := o.roots(paths)
	var scans []watch.Scan
	for _, root := range roots {
		scans = append(scans, root.Scan())
	}

	var names watch.GivenNames
	_ = names.Load(watch.RecordPath(o.File.CacheDir, roots)) // the library does without a damaged record too
	chosen, skipped := watch.Choose(scans, &names)
	for _, path := range slices.Sorted(maps.Keys(skipped)) {
		passedOver = append(passedOver, statusOfSkipped(skipped[path]))
	}
	for _, found := range chosen {
		films = append(films, Film{Name: found.Name, Path: found.Path, found: found})
	}
	return films, passedOver, o.checkScans(scans, paths)
}

func (o LibraryOptions) checkScans(scans []watch.Scan, paths []string) error {
	if !o.Recursive {
		_, err := watch.Files(paths, o.isOpaque())
		return err
	}

	var roots []*watch.Root
	for _, scan := range scans {
		if scan.Err != nil {
			return fmt.Errorf("the folder %q cannot be read: %w", scan.Root.Path, scan.Err)
		}
		if len(scan.Films) == 0 {
			return watch.NoFilmsError(scan.Root.Path)
		}
		roots = append(roots, scan.Root)
	}
	return watch.CheckDistinct(namedFiles(roots))
}

// Open is [OpenFile] for all of the film's parts, with the sidecars that were found for it.
func (f Film) Open(ctx context.Context, o FileOptions) (*Title, error) {
	found := f.found
	found.Name = f.Name
	found.Path = f.Path
	t, err := title.Open(ctx, fileOf(found), o.forTitle())
	if err != nil {
		return nil, err
	}
	return wrapTitle(t), nil
}

// fileOf describes a film to package title.
func fileOf(found watch.Film) title.File {
	return title.File{
		Path: found.Path, Name: found.Name, NamedAsContainer: watch.NamedAsContainer(found.Path),
		LaterParts: found.LaterPaths(), Sidecars: found.Sidecars, WebPath: found.WebPath,
	}
}
