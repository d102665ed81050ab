package demux

import (
	"crypto/rand"
	"os"
	"path/filepath"

	"golang.org/x/sys/windows"
)

// createNameless makes a file that vanishes when it is closed or the process dies.
func createNameless(dir string) (*os.File, error) {
	name := filepath.Join(dir, "pagodacast-buffer-"+rand.Text())
	return os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL|windows.O_FILE_FLAG_DELETE_ON_CLOSE, 0o600)
}
