package watch

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pagodacast/pagodacast/internal/atomicfile"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const recordFormat = 1

// GivenNames remembers the name of each film below a recursive root. A name follows from the film's path, but two paths
// may yet give the same one. The film that came later is then numbered, and both keep their names from then on.
// The zero value knows none.
type GivenNames struct {
	byKey map[string]givenName
	// unsaved says that byKey differs from the record.
	unsaved bool
}

type givenName struct {
	name string
	// folder is the film's as it was last seen, or nil.
	folder fs.FileInfo
}

// record is the file in which the names outlast a restart.
type record struct {
	Format int `json:"format"`
	// Names are by the film's absolute path, without an extension or the mark of a part.
	Names map[string]string `json:"names"`
}

// keyOf makes a key that JSON can hold of any absolute path.
func keyOf(path string) string {
	if utf8.ValidString(path) {
		return path
	}
	return strings.ToValidUTF8(path, "\uFFFD") + fmt.Sprintf(" %x", sha256.Sum256([]byte(path)))
}

// give names the films of the recursive roots. It changes the films in place.
func (g *GivenNames) give(scans []Scan, films []Film) {
	if g.byKey == nil {
		g.byKey = map[string]givenName{}
	}
	g.forgetRemoved(scans, films)

	taken := make(map[string]bool, len(films))
	for _, given := range g.byKey {
		taken[given.name] = true
	}
	for _, film := range films {
		if film.key == "" {
			taken[film.Name] = true
		}
	}

	for i, film := range films {
		if film.key == "" {
			continue
		}

		given, isKnown := g.byKey[film.key]
		if !isKnown {
			given.name = freeName(film.Name, taken)
			taken[given.name] = true
			g.unsaved = true
		}
		given.folder = film.folder
		g.byKey[film.key] = given
		films[i].Name = given.name
	}
}

// forgetRemoved frees the names of films that were removed. One that is away with its disk keeps its own.
func (g *GivenNames) forgetRemoved(scans []Scan, films []Film) {
	present := make(map[string]bool, len(films))
	for _, film := range films {
		present[film.key] = true
	}

	for key, given := range g.byKey {
		showsRemoved := func(scan Scan) bool {
			path, isBelow := scan.Root.PathOf(key)
			return isBelow && scan.ShowsRemoved(Film{Path: path, folder: given.folder})
		}
		if !present[key] && slices.ContainsFunc(scans, showsRemoved) {
			delete(g.byKey, key)
			g.unsaved = true
		}
	}
}

// freeName numbers a name if it is taken.
func freeName(name string, taken map[string]bool) string {
	free := name
	for number := 2; taken[free]; number++ {
		free = fitName(name, fmt.Sprintf(" (%d)", number))
	}
	return free
}

// fitName makes a title's name of any text and an ending. If they are too long it cuts the text's start, which says least.
func fitName(text, ending string) string {
	name := asName(text) + ending
	for len(name) > wire.MaxNameBytes {
		_, size := utf8.DecodeRuneInString(name)
		name = name[size:]
	}
	return name
}

// RecordPath names the record of some roots' names in a cache. It is empty if there is no cache, or no root needs one.
func RecordPath(cacheDir string, roots []*Root) string {
	var folders []string
	for _, root := range roots {
		if root.isLibrary() {
			folders = append(folders, root.absolute)
		}
	}
	if cacheDir == "" || folders == nil {
		return ""
	}

	slices.Sort(folders)
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", slices.Compact(folders)))
	return filepath.Join(cacheDir, fmt.Sprintf("names-%x.json", sum[:12]))
}

// Load takes up the record at a path, if there is one.
func (g *GivenNames) Load(path string) error {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}

	var saved record
	if json.Unmarshal(text, &saved) != nil || saved.Format != recordFormat {
		return errDamagedRecord
	}
	loaded := map[string]givenName{}
	taken := map[string]bool{}
	for key, name := range saved.Names {
		if name == "" || len(name) > wire.MaxNameBytes || taken[name] {
			return errDamagedRecord
		}
		loaded[key] = givenName{name: name}
		taken[name] = true
	}

	g.byKey = loaded
	return nil
}

var errDamagedRecord = errors.New("it is damaged or of another format")

// Save writes the record at a path, if the names have changed since it was last tried.
func (g *GivenNames) Save(path string) error {
	if !g.unsaved || path == "" {
		return nil
	}
	g.unsaved = false

	saved := record{Format: recordFormat, Names: map[string]string{}}
	for key, given := range g.byKey {
		saved.Names[key] = given.name
	}
	text, err := json.Marshal(saved)
	if err != nil {
		return err
	}

	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return atomicfile.Write(path, text)
}
