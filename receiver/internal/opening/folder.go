package opening

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

// A file's name holds no text of the head-end's: it is a hash of the title's name and a hash of its opening.
var fileName = regexp.MustCompile(`^([0-9a-f]{24})-[0-9a-f]{24}\.v1\.opening$`)

// Owner is the part of a file's name that stands for a title's name.
func Owner(title string) string {
	sum := sha256.Sum256([]byte(title))
	return fmt.Sprintf("%x", sum[:12])
}

// FileName is the name of the file for a title's opening.
func FileName(title *catalog.Entry) string {
	sum := sha256.Sum256(append(title.SHA256[:], title.Opening.SHA256[:]...))
	return fmt.Sprintf("%s-%x.v%d.opening", Owner(title.Name), sum[:12], version)
}

// Stored is an opening's file.
type Stored struct {
	Name, Owner string
	Size        int64
}

// List returns the openings in a folder, and removes what a writer left unfinished, so it needs [LockFilling].
// It passes over every other file, and so those of a later version.
func List(dir string) (files []Stored, err error) {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		name := entry.Name()
		if strings.HasPrefix(name, ".pagodacast-") && strings.HasSuffix(name, ".part") {
			_ = os.Remove(filepath.Join(dir, name)) // harmless if it stays
		}
		if parts := fileName.FindStringSubmatch(name); parts != nil {
			if info, err := entry.Info(); err == nil {
				files = append(files, Stored{name, parts[1], info.Size()})
			}
		}
	}
	return files, err
}

// MarkViewing tells preloaders of a folder, in any process, that a viewing is on until end is called or the process ends.
// It locks the folder itself, which a read-only disk allows.
func MarkViewing(dir string) (end func()) {
	end, _ = lock(dir, os.O_RDONLY, false)
	return end
}

// Viewing reports whether a viewing is marked. To look is to try the lock, which a second preloader
// would take for a viewing, so they look in turn. While another looks, the answer is the one given.
func Viewing(dir string, before bool) bool {
	endTurn, busy := lock(filepath.Join(dir, "preloader-turn.lock"), os.O_RDONLY|os.O_CREATE, true)
	defer endTurn()
	if busy {
		return before
	}
	unlock, busy := lock(dir, os.O_RDONLY, true)
	unlock()
	return busy
}

// LockFilling keeps two preloaders from changing a folder at once. Busy says that another has the lock.
func LockFilling(dir string) (unlock func(), busy bool) {
	return lock(filepath.Join(dir, "preloader.lock"), os.O_RDONLY|os.O_CREATE, true)
}

// lock does without where a system or a disk has no locks: they save work, and no byte depends on them.
func lock(path string, flags int, exclusive bool) (unlock func(), busy bool) {
	file, err := os.OpenFile(path, flags, 0o666)
	if err != nil {
		return func() {}, false
	}
	return func() { _ = file.Close() }, flock(file, exclusive)
}
