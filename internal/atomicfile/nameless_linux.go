package atomicfile

import (
	"io/fs"
	"os"
	"path/filepath"
	"strconv"

	"golang.org/x/sys/unix"
)

// createNameless makes a file of which not even kill -9 leaves a trace, or returns
// nil. It first tries linking another such file, so that work is not lost where links are denied.
func createNameless(final, part string, mode fs.FileMode) *os.File {
	if NoNameless {
		return nil
	}

	open := func() *os.File {
		fd, err := unix.Open(filepath.Dir(final), unix.O_TMPFILE|unix.O_WRONLY|unix.O_CLOEXEC, uint32(mode))
		if err != nil {
			return nil
		}
		return os.NewFile(uintptr(fd), final)
	}

	trial := open()
	if trial == nil {
		return nil
	}
	defer trial.Close()
	if err := link(trial, part); err != nil {
		return nil
	}
	if err := os.Remove(part); err != nil {
		return nil
	}

	return open()
}

// link gives a nameless file a name that is not in use.
func link(file *os.File, name string) error {
	from := "/proc/self/fd/" + strconv.Itoa(int(file.Fd()))
	if err := unix.Linkat(unix.AT_FDCWD, from, unix.AT_FDCWD, name, unix.AT_SYMLINK_FOLLOW); err != nil {
		return &fs.PathError{Op: "link", Path: file.Name(), Err: err}
	}
	return nil
}
