//go:build !linux

package nettest

import (
	"errors"
	"os"
	"syscall"
)

var errNeedsLinux = errors.New("network namespaces need Linux")

func isolate() error                       { return errNeedsLinux }
func newNamespace() (*os.File, error)      { return nil, errNeedsLinux }
func currentNamespace() (*os.File, error)  { return nil, errNeedsLinux }
func within(*os.File, func()) error        { return errNeedsLinux }
func diesWithParent() *syscall.SysProcAttr { return nil }
