package schedule

import (
	"testing"
)

// long leaves out of -short, and so of the race detector's run, a test that only computes.
func long(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("only computes, and for long")
	}
}
