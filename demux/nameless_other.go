//go:build !windows

package demux

import (
	"errors"
	"os"
)

// createNameless makes a file that vanishes when it is closed or the process dies.
func createNameless(dir string) (*os.File, error) {
	file, err := os.CreateTemp(dir, "pagodacast-buffer-")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}
