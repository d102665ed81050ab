// Package atomicfile writes files that appear under their name only when complete.
package atomicfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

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
	part := filepath.Join(filepath.Dir(final), ".pagodacast-"+rand.Text()+".part")
	if file := createNameless(final, part, mode); file != nil {
		return &File{File: file, final: final, part: part, nameless: true}, nil
	}

	file, err := os.OpenFile(part, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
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
	if err := errors.Join(err, f.Close()); err != nil {
		return err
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
