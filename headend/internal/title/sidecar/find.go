// Package sidecar reads what describes a film from the files beside it, as Kodi names
// them: NAME.nfo, and NAME-poster.jpg or NAME.jpg. A fault in one is a note, never an error.
package sidecar

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

const nfoExtension = ".nfo"

// posterExtensions are in order of preference.
var posterExtensions = []string{".jpg", ".jpeg", ".png"}

// Is reports whether a file has the extension of a sidecar.
func Is(name string) bool {
	extension := strings.ToLower(filepath.Ext(name))
	return extension == nfoExtension || slices.Contains(posterExtensions, extension)
}

// fold gives the same string for names that differ only in letter case or Unicode form.
func fold(name string) string { return cases.Fold().String(norm.NFD.String(name)) }

// Folder knows which sidecars a folder holds.
type Folder struct {
	names map[string][]string // by their folded form
}

// NewFolder takes a folder's listing, in order of name.
func NewFolder(entries []fs.DirEntry) Folder {
	f := Folder{map[string][]string{}}
	for _, entry := range entries {
		if name := entry.Name(); Is(name) {
			folded := fold(name)
			f.names[folded] = append(f.names[folded], name)
		}
	}
	return f
}

// Set is the paths of a film's sidecars.
type Set struct {
	// NFO is empty if there is none. Posters are in order of preference.
	NFO     string
	Posters []string
}

// Of finds the sidecars of a film in the folder, in any letter case and Unicode
// form. Of names that differ only in that, it takes the one spelt as the film's is.
func (f Folder) Of(film string) Set {
	set := Set{NFO: f.find(film, nfoExtension)}
	for _, suffix := range []string{"-poster", ""} {
		for _, extension := range posterExtensions {
			if path := f.find(film, suffix+extension); path != "" {
				set.Posters = append(set.Posters, path)
			}
		}
	}
	return set
}

// find returns the path of the file that has the film's name with ending in
// place of its extension, or "" if there is none.
func (f Folder) find(film, ending string) string {
	folder, name := filepath.Split(film)
	stem := cmp.Or(strings.TrimSuffix(name, filepath.Ext(name)), name)
	candidates := f.names[fold(stem)+ending]
	if len(candidates) == 0 {
		return ""
	}

	best := candidates[0]
	for _, candidate := range candidates {
		if strings.HasPrefix(norm.NFC.String(candidate), norm.NFC.String(stem)) {
			best = candidate
			break
		}
	}

	if best == name { // a picture that is sent as a title is not its own poster
		return ""
	}
	return folder + best
}

// Fingerprint changes with the sidecars' names, sizes, times and permissions. It opens none, and is empty if there are none.
func (s Set) Fingerprint() string {
	var all strings.Builder
	for _, path := range append([]string{s.NFO}, s.Posters...) {
		if path == "" {
			continue
		}
		fmt.Fprintf(&all, "%q", filepath.Base(path))
		if info, err := os.Stat(path); err == nil {
			fmt.Fprint(&all, info.Size(), info.ModTime().UnixNano(), info.Mode())
		}
	}
	return all.String()
}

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

// ReadNFO gives whatever can be read of the film's .nfo.
func (s Set) ReadNFO() (text Text, notes []string) {
	if s.NFO == "" {
		return text, nil
	}
	data, err := readFile(s.NFO, MaxNFOBytes)
	if err != nil {
		return text, []string{unused(s.NFO, err)}
	}

	text, notes = ParseNFO(data)
	for i, note := range notes {
		notes[i] = fmt.Sprintf("%q: %s", filepath.Base(s.NFO), note)
	}
	return text, notes
}

// ReadPoster gives the first of the film's posters that can be read, as [FitPoster] makes it, or nil.
func (s Set) ReadPoster() (poster []byte, notes []string) {
	for _, path := range s.Posters {
		data, err := readFile(path, MaxPictureBytes)
		if err == nil {
			poster, err = FitPoster(data)
		}
		if err == nil {
			break
		}
		notes = append(notes, unused(path, err))
	}
	return poster, notes
}

// unused makes the note that says why a sidecar is not used.
func unused(path string, err error) string {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = fmt.Errorf("%w; check the file and its permissions", pathErr.Err)
	}
	return fmt.Sprintf("%q is not used: %v", filepath.Base(path), err)
}

// readFile reads a regular file of at most limit bytes.
func readFile(path string, limit int64) ([]byte, error) {
	// Look first: opening a pipe would block, and opening a device may act on it.
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, errors.New("it is not a regular file; save it to one")
	case info.Size() > limit:
		return nil, tooLarge(limit)
	}

	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()

	// The file may have grown since.
	data, err := io.ReadAll(io.LimitReader(file, limit+1))
	if int64(len(data)) > limit {
		return nil, tooLarge(limit)
	}
	return data, err
}

func tooLarge(limit int64) error {
	return fmt.Errorf("it is larger than the limit of %d MiB; make it smaller", limit>>20)
}
