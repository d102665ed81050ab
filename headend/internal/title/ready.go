package title

import (
	"io/fs"
	"os"
	"path/filepath"
)

// MarkReady notes in a film's cache that all of it has been derived. The identity
// is any text that stays the same for as long as that is likely to hold.
func MarkReady(cacheDir, film, identity string) {
	c := cacheAt(cacheDir, film)
	path, err := filepath.Abs(film)
	if err == nil && !c.holds(kindReady, identity) {
		c.save(kindReady, identity, []byte(path))
	}
}

// IsReady reports that [MarkReady] was last called with this identity, so that opening the film should be quick.
func IsReady(cacheDir, film, identity string) bool {
	c := cacheAt(cacheDir, film)
	return c.holds(kindReady, identity)
}

// ReadyFilms lists the absolute paths of all films that were marked ready. Some may no longer exist.
func ReadyFilms(cacheDir string) (films []string) {
	if cacheDir == "" {
		return nil
	}

	markers, _ := fs.Glob(os.DirFS(cacheDir), "*/"+string(kindReady)+"-*")
	for _, marker := range markers {
		if film, err := os.ReadFile(filepath.Join(cacheDir, marker)); err == nil {
			films = append(films, string(film))
		}
	}
	return films
}

// RemoveCache deletes all that is cached of a film. It fails silently, since what stays is harmless.
func RemoveCache(cacheDir, film string) {
	if c := cacheAt(cacheDir, film); c.dir != "" {
		_ = os.RemoveAll(c.dir)
	}
}
