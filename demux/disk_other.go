//go:build !windows

package demux

import (
	"errors"
	"os"
	"syscall"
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

// isNoRoom reports whether a write failed on a full disk, a quota, or the longest file that there can be, such as FAT's 4 GB.
func isNoRoom(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG)
}
