package title

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/pagodacast/pagodacast/headend/internal/title/remux"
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
	// laterParts follow an original that is the first part of a film. Its identity and its checks cover them.
	laterParts []*checkedFile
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

// openLaterParts makes the file the first part of a film.
func (f *checkedFile) openLaterParts(paths []string) error {
	for i, path := range paths {
		part, err := openChecked(path)
		if err != nil {
			return remux.InPart(i+1, path, withoutPath(err, path))
		}
		f.laterParts = append(f.laterParts, part)
	}
	return nil
}

// withoutPath replaces an error in opening that path, which the caller names, by its cause and a cure.
func withoutPath(err error, path string) error {
	pathErr, ok := errors.AsType[*fs.PathError](err)
	if !ok || pathErr.Path != path {
		return err
	}
	return fmt.Errorf("%w; check the name and its permissions", pathErr.Err)
}

// parts are the file and its later parts.
func (f *checkedFile) parts() []*checkedFile { return append([]*checkedFile{f}, f.laterParts...) }

// paths are those of its parts.
func (f *checkedFile) paths() (paths []string) {
	for _, part := range f.parts() {
		paths = append(paths, part.Name())
	}
	return paths
}

func (f *checkedFile) Close() (err error) {
	if f.original != nil {
		err = f.original.Close()
	}
	for _, part := range f.parts() {
		err = errors.Join(err, part.File.Close())
	}
	return err
}

// identity is the file's stamp, which changes whenever the file may have. The cache is keyed by it.
func (f *checkedFile) identity() string {
	stamp := fmt.Sprint(f.opened.Size(), f.opened.ModTime().UnixNano(), changeStamp(f.File))
	for _, part := range f.laterParts {
		stamp += " + " + part.identity()
	}
	return stamp
}

// checkUnchanged checks the open file, whose bytes are being sent.
func (f *checkedFile) checkUnchanged() error {
	for _, part := range f.laterParts {
		if err := part.checkUnchanged(); err != nil {
			return err
		}
	}
	return f.compare(f.Stat())
}

// checkInPlace checks that the path which the user gave still leads to the same file.
func (f *checkedFile) checkInPlace() error {
	if f.original != nil {
		return f.original.checkInPlace()
	}

	for _, part := range f.laterParts {
		if err := part.checkInPlace(); err != nil {
			return err
		}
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
