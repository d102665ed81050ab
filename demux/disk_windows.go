package demux

import (
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/windows"
)

// createNameless makes a file that vanishes when it is closed or the process dies.
func createNameless(dir string) (*os.File, error) {
	name := filepath.Join(dir, "pagodacast-buffer-"+rand.Text())
	return os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL|windows.O_FILE_FLAG_DELETE_ON_CLOSE, 0o600)
}

// isNoRoom reports whether a write failed on a full disk, a quota, or the longest file that there can be, such as FAT's 4 GB.
func isNoRoom(err error) bool {
	causes := []error{windows.ERROR_DISK_FULL, windows.ERROR_HANDLE_DISK_FULL, windows.ERROR_DISK_QUOTA_EXCEEDED, windows.ERROR_FILE_TOO_LARGE}
	return slices.ContainsFunc(causes, func(cause error) bool { return errors.Is(err, cause) })
}
