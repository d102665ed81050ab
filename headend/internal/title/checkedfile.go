package title

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
)

var (
	// ErrChanged says that a title's file was changed, moved or removed while it was open.
	ErrChanged = errors.New("the file changed on disk")
	// ErrChangedWhileRead is an [ErrChanged] that came before the title was ready.
	ErrChangedWhileRead = fmt.Errorf("%w while it was read; wait until it is complete", ErrChanged)
)

// checkedFile is an open file that can tell whether it is still what was opened.
type checkedFile struct {
	*os.File
	opened fs.FileInfo
	// original is the file that this one was remuxed from, or nil.
	original *checkedFile
}

func openChecked(path string) (*checkedFile, error) {
	// Look first, because opening a pipe would block.
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, errors.New("it is not a regular file; a title is read over and over, so save it to one")
	}

	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	opened, err := file.Stat()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &checkedFile{File: file, opened: opened}, nil
}

func (f *checkedFile) Close() error {
	if f.original != nil {
		return errors.Join(f.original.Close(), f.File.Close())
	}
	return f.File.Close()
}

// identity is the file's stamp, which changes whenever the file may have. The cache is keyed by it.
func (f *checkedFile) identity() string {
	return fmt.Sprint(f.opened.Size(), f.opened.ModTime().UnixNano(), changeStamp(f.File))
}

// checkUnchanged checks the open file, whose bytes are being sent.
func (f *checkedFile) checkUnchanged() error { return f.compare(f.Stat()) }

// checkInPlace checks that the path which the user gave still leads to the same file.
func (f *checkedFile) checkInPlace() error {
	if f.original != nil {
		return f.original.checkInPlace()
	}
	return f.compare(os.Stat(f.Name()))
}

// compare takes the result of a Stat, and returns [ErrChanged] unless it is what was opened.
func (f *checkedFile) compare(info fs.FileInfo, err error) error {
	if err != nil || !os.SameFile(info, f.opened) {
		return ErrChanged
	}
	if info.Size() != f.opened.Size() || !info.ModTime().Equal(f.opened.ModTime()) {
		return ErrChanged
	}
	return nil
}
