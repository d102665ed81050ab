//go:build !linux

package guard

import "testing"

func watchOpens(t *testing.T, _ string) (wasOpened func() bool) {
	t.Skip("watching a file needs Linux")
	return nil
}
