package opening

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"syscall"

	"github.com/pagodacast/pagodacast/internal/atomicfile"
	"github.com/pagodacast/pagodacast/internal/filelock"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

// fileName matches the name of an opening's file, which is a hash of the title's name and a hash of
// its opening. So it holds no text of the head-end's.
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
	Name string
	// Owner is the [Owner] of its title.
	Owner string
	Size  int64
}

// List returns the openings in a folder. It passes over every other file, and so those of a later version.
// It removes the unfinished files that nobody is writing any more.
func List(dir string) (files []Stored, err error) {
	atomicfile.RemoveAbandoned(dir)

	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		name := entry.Name()
		parts := fileName.FindStringSubmatch(name)
		if parts == nil {
			continue
		}
		if info, err := entry.Info(); err == nil {
			files = append(files, Stored{Name: name, Owner: parts[1], Size: info.Size()})
		}
	}
	return files, err
}

// IsUnheard reports that a file may be the opening of a title which is on the air but cannot be
// heard: it is sealed as those are that were unusable, or it cannot be read at the moment.
func IsUnheard(dir, name string, heard catalog.Unusable) bool {
	if !heard.Sealed && !heard.Unsealed {
		return false
	}

	file, err := os.OpenFile(filepath.Join(dir, name), os.O_RDONLY|syscall.O_NONBLOCK, 0) // a pipe would block
	if err != nil {
		return true
	}
	defer file.Close()

	sealed, err := readHeader(file)
	if err != nil {
		return !errors.Is(err, ErrDamaged)
	}
	return (sealed && heard.Sealed) || (!sealed && heard.Unsealed)
}

// MarkViewing tells preloaders of a folder, in any process, that a viewing is on until end is called or the process ends.
// It locks the folder itself, which a read-only disk allows.
func MarkViewing(dir string) (end func()) {
	end, _ = lock(dir, os.O_RDONLY, false)
	return end
}

// Viewing reports whether a viewing is marked. It finds out by trying to lock the folder, which a second
// preloader would take for a viewing, so preloaders take turns. While another has the turn, it returns ifUnknown.
func Viewing(dir string, ifUnknown bool) bool {
	endTurn, busy := lock(filepath.Join(dir, "preloader-turn.lock"), os.O_RDWR|os.O_CREATE, true)
	defer endTurn()
	if busy {
		return ifUnknown
	}

	unlock, busy := lock(dir, os.O_RDONLY, true)
	unlock()
	return busy
}

// LockFilling keeps two preloaders from changing a folder at once. Busy says that another has the lock.
func LockFilling(dir string) (unlock func(), busy bool) {
	return lock(filepath.Join(dir, "preloader.lock"), os.O_RDWR|os.O_CREATE, true)
}

// lock reports success where a system or a disk has no locks. They only save work, and no byte depends on them.
func lock(path string, flags int, exclusive bool) (unlock func(), busy bool) {
	// NFS gives an exclusive lock only on a file that is open for writing, but another user's may only be read.
	file, err := os.OpenFile(path, flags, 0o666)
	if err != nil {
		file, err = os.Open(path)
	}
	if err != nil {
		return func() {}, false
	}

	if exclusive {
		err = filelock.Try(file, true)
	} else {
		err = filelock.TryBriefly(file, false) // a preloader may be testing the lock
	}
	return func() { _ = file.Close() }, errors.Is(err, filelock.ErrBusy)
}
