// Package tempfile makes files that do not outlast the process, where the system allows that.
package tempfile

import (
	"errors"
	"os"
)

// Create makes a file in a folder, or if that is empty in the folder for temporary files.
func Create(folder, prefix string) (*os.File, error) {
	file, err := os.CreateTemp(folder, prefix)
	if err != nil {
		return nil, err
	}
	_ = os.Remove(file.Name()) // Windows refuses while it is open, and Remove tries again
	return file, nil
}

// Remove closes and removes a file from Create. It does nothing with nil.
func Remove(file *os.File) error {
	if file == nil {
		return nil
	}

	closeErr := file.Close()
	removeErr := os.Remove(file.Name())
	if errors.Is(removeErr, os.ErrNotExist) {
		return closeErr
	}
	return errors.Join(closeErr, removeErr)
}
