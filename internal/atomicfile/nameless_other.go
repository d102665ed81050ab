//go:build !linux

package atomicfile

import (
	"errors"
	"io/fs"
	"os"
)

// createNameless returns nil: only Linux can name a file after it was written.
func createNameless(string, string, fs.FileMode) *os.File { return nil }

func link(*os.File, string) error { return errors.ErrUnsupported }
