// Package nettest gives socket tests a network of their own, so that their
// multicast never reaches a real one. Its namespaces have no names: they last
// only while a process holds them, so even a killed test leaves nothing behind.
package nettest

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// patience is how long the harness waits for something that should take milliseconds.
const patience = 10 * time.Second

// errNotIsolated says why this process has no network of its own; nil if it has one.
var errNotIsolated = errors.New("TestMain does not call nettest.Main")

// Main runs a package's tests and exits; call it from TestMain. On Linux it runs
// them in a fresh network namespace that has only loopback.
func Main(m *testing.M) {
	errNotIsolated = isolate()
	os.Exit(m.Run())
}

// Require skips a test that has no network of its own, or fails it if CI=true.
func Require(t testing.TB) {
	t.Helper()
	if errNotIsolated != nil {
		unavailable(t, "no network namespace: "+errNotIsolated.Error())
	}
}

// Tool returns the path of a program. Without it the test is skipped, or fails if CI=true.
// It also looks in the sbin folders, which an ordinary user's PATH lacks.
func Tool(t testing.TB, name string) string {
	t.Helper()
	for _, folder := range []string{"", "/usr/sbin", "/sbin"} {
		if path, err := exec.LookPath(filepath.Join(folder, name)); err == nil {
			return path
		}
	}
	unavailable(t, name+" is missing: `make test` installs what the tests need")
	return ""
}

func unavailable(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(reason)
	}
	t.Skip(reason)
}

// Eventually polls until done reports true, and fails the test after ten seconds.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %v for %s", patience, what)
		}
	}
}
