package sidecar

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"sync"
	"time"
)

// listingLife is how long a folder's listing is reused. It bounds the harm of a
// network disk that does not update its folders' modification times.
const listingLife = 2 * time.Second

// recent holds the latest listings, by path, so that a folder is not listed
// again for each of its films. Its mutex guards the map.
var recent = struct {
	sync.Mutex
	folders map[string]listing
}{folders: map[string]listing{}}

// listing is what a folder held at one time.
type listing struct {
	Folder
	info     fs.FileInfo // of the folder itself, just before it was listed
	listedAt time.Time
}

func (l listing) expired() bool { return time.Since(l.listedAt).Abs() > listingLife }

// describes reports whether the listing still holds for a folder that now has this info.
func (l listing) describes(info fs.FileInfo) bool {
	return !l.expired() && os.SameFile(info, l.info) && info.ModTime().Equal(l.info.ModTime())
}

// reusable reports whether any later change to the folder is sure to move its
// modification time. One that follows the last change within the resolution of
// the file system's clock would not. A time in the future is moved like any other.
func (l listing) reusable() bool {
	resolution := 20 * time.Millisecond
	if l.info.ModTime().Nanosecond() == 0 {
		resolution = 2 * time.Second
	}
	return l.listedAt.Sub(l.info.ModTime()).Abs() > resolution
}

// Find lists a film's folder for its sidecars, unless it has just done so and the folder has not changed.
func Find(film string) (Set, error) {
	folder := filepath.Dir(film)
	info, err := os.Stat(folder)
	if err != nil {
		return Set{}, err
	}

	recent.Lock()
	known, ok := recent.folders[folder]
	recent.Unlock()
	if ok && known.describes(info) {
		return known.Of(film), nil
	}

	fresh := listing{info: info, listedAt: time.Now()}
	entries, err := os.ReadDir(folder)
	if err != nil {
		return Set{}, err
	}
	fresh.Folder = NewFolder(entries)

	if fresh.reusable() {
		recent.Lock()
		maps.DeleteFunc(recent.folders, func(_ string, l listing) bool { return l.expired() })
		recent.folders[folder] = fresh
		recent.Unlock()
	}
	return fresh.Of(film), nil
}
