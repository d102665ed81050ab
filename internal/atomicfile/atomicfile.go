// Package atomicfile writes files that appear under their name only when complete.
package atomicfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/pagodacast/pagodacast/internal/filelock"
)

// The hidden name of a file in progress has random text between these.
const (
	partPrefix = ".pagodacast-"
	partSuffix = ".part"
)

// NoNameless is for tests. It makes every disk like FAT, exFAT and NFS, which have no nameless files.
var NoNameless bool

// File is an output in progress.
type File struct {
	*os.File
	final string // empty for a pipe or device, which is written in place
	// part is the hidden name from which it is renamed. A nameless file gets it only in Commit.
	part     string
	nameless bool
}

// Create starts a file, so that a path that cannot be written is known before the work is done.
func Create(path string) (*File, error) {
	f, err := create(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = fmt.Errorf("cannot write %q: %w; check the folder and its permissions", path, pathErr.Err)
	}
	return f, err
}

func create(path string) (*File, error) {
	existing, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return createHidden(path, 0o666)
	}
	if err != nil {
		return nil, err
	}

	if !existing.Mode().IsRegular() {
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		return &File{File: file}, err
	}

	// The new file takes the permissions of the old, and a symbolic link to it stays a link.
	target, err := filepath.EvalSymlinks(path)
	if err != nil {
		return nil, err
	}
	return createHidden(target, existing.Mode().Perm())
}

// createHidden starts a file in the folder of final: a nameless one if it can, or else one with a hidden name.
func createHidden(final string, mode fs.FileMode) (*File, error) {
	part := filepath.Join(filepath.Dir(final), partPrefix+rand.Text()+partSuffix)
	if file := createNameless(final, part, mode); file != nil {
		_ = filelock.Try(file, true) // for the moment in Commit when it has the hidden name
		return &File{File: file, final: final, part: part, nameless: true}, nil
	}

	file, err := filelock.Create(part, mode)
	return &File{File: file, final: final, part: part}, err
}

// Commit gives the file its name, replacing any that had it.
func (f *File) Commit() error {
	if f.final == "" {
		return f.Close()
	}

	err := f.Sync()
	if err == nil && f.nameless {
		err = link(f.File, f.part)
	}
	if err != nil {
		return errors.Join(err, f.Close())
	}

	// Once it is closed it looks abandoned, so it is renamed first. Windows allows that only afterwards.
	renameErr := os.Rename(f.part, f.final)
	closeErr := f.Close()
	if renameErr == nil || closeErr != nil {
		return closeErr
	}
	return os.Rename(f.part, f.final)
}

// Discard removes what was written. After Commit it does nothing, so it can be deferred.
func (f *File) Discard() {
	_ = f.Close()
	if f.final != "" {
		_ = os.Remove(f.part)
	}
}

// RemoveAbandoned removes the unfinished files that a crash or a power cut left
// in a folder, but none that any process is still writing. What stays is harmless.
func RemoveAbandoned(dir string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		name := entry.Name()
		if strings.HasPrefix(name, partPrefix) && strings.HasSuffix(name, partSuffix) {
			filelock.RemoveIfAbandoned(filepath.Join(dir, name))
		}
	}
}

// Write replaces the file at a path by one with those bytes, or leaves it as it was.
func Write(path string, data []byte) error {
	file, err := Create(path)
	if err != nil {
		return err
	}
	defer file.Discard()

	if _, err := file.Write(data); err != nil {
		return err
	}
	return file.Commit()
}
