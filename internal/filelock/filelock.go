// Package filelock has advisory locks, which end with their process. With them it tells a file
// that is being written, by this process or another, from one that a crash has left behind.
package filelock

import (
	"errors"
	"io/fs"
	"os"
	"runtime"
	"time"
)

// ErrBusy says that another open file holds a lock that is in the way.
var ErrBusy = errors.New("the file is locked")

const (
	// briefTries is enough to outlast another's test of a lock, which holds it for a few system calls.
	briefTries = 100
	// abandonedAfter is how long a file must be left alone to count as abandoned, on a disk that has no locks.
	abandonedAfter = 24 * time.Hour
)

// TryBriefly is [Try] for a lock that others take only to test it.
func TryBriefly(file *os.File, exclusive bool) (err error) {
	for range briefTries {
		err = Try(file, exclusive)
		if !errors.Is(err, ErrBusy) {
			break
		}
		runtime.Gosched()
	}
	return err
}

// Create makes a new file, which [RemoveIfAbandoned] leaves alone for as long as it is open.
func Create(path string, mode fs.FileMode) (*os.File, error) {
	file, err := createLocked(path, mode)
	if err != nil {
		return nil, err
	}

	// In the instant before it was locked, it may have been taken for abandoned.
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		_ = file.Close() // nothing was written
		return createLocked(path, mode)
	}
	return file, nil
}

func createLocked(path string, mode fs.FileMode) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return nil, err
	}
	_ = TryBriefly(file, true) // on a disk with no locks, its date protects it
	return file, nil
}

// RemoveIfAbandoned removes a file of [Create] that nobody has open, and reports whether it is gone. In any doubt it stays.
func RemoveIfAbandoned(path string) (gone bool) {
	info, err := os.Lstat(path) // first, since opening a pipe would block
	if err != nil || !info.Mode().IsRegular() {
		return errors.Is(err, fs.ErrNotExist)
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()

	err = Try(file, false)
	if errors.Is(err, ErrBusy) {
		return false
	}
	if err != nil {
		if time.Since(info.ModTime()) < abandonedAfter {
			return false
		}
		_ = file.Close() // Windows removes no open file
	}
	return os.Remove(path) == nil
}
