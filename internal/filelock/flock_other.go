//go:build !unix || solaris || aix

package filelock

import (
	"errors"
	"os"
)

// Try fails: this system has no such locks.
func Try(*os.File, bool) error { return errors.ErrUnsupported }
