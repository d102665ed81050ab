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

// HangTimeout ends a wait for something that will never happen. A test that passes does not come near it.
const HangTimeout = 3 * time.Minute

// errNotIsolated says why this process has no network of its own; nil if it has one.
var errNotIsolated = errors.New("TestMain does not call nettest.Main")

// Quick reports whether this is the run of `make quick`, which leaves out every test that asks for a network
// or a tool. Such tests are the ones that need root, Debian packages or real time.
func Quick() bool { return os.Getenv("PAGODACAST_QUICK") != "" }

// Timed reports whether this is the run of `make bench`, which has the machine to itself. Only then may a test
// check what a busy machine would spoil: an upper bound on real time, or that a viewing on real sockets never stalls.
// List such a test in the benchmark's "promises" row.
func Timed() bool { return os.Getenv("PAGODACAST_TIMED") != "" }

// Within is how long to wait for something that is promised within a time: that time if Timed, and otherwise HangTimeout.
func Within(promised time.Duration) time.Duration {
	if Timed() {
		return promised
	}
	return HangTimeout
}

// Main runs a package's tests and exits; call it from TestMain. On Linux it runs
// them in a fresh network namespace that has only loopback.
func Main(m *testing.M) {
	if !Quick() {
		errNotIsolated = isolate()
	}
	os.Exit(m.Run())
}

// Require skips a test that has no network of its own, or fails it if CI=true.
func Require(t testing.TB) {
	t.Helper()
	skipIfQuick(t)
	if errNotIsolated != nil {
		Unavailable(t, "no network namespace: "+errNotIsolated.Error())
	}
}

// Tool returns the path of a program. Without it the test is skipped, or fails if CI=true.
// It also looks in the sbin folders, which an ordinary user's PATH lacks.
func Tool(t testing.TB, name string) string {
	t.Helper()
	skipIfQuick(t)
	for _, folder := range []string{"", "/usr/sbin", "/sbin"} {
		if path, err := exec.LookPath(filepath.Join(folder, name)); err == nil {
			return path
		}
	}
	Unavailable(t, name+" is missing: `make test` and `make check` install what their tests need")
	return ""
}

// ReplaceTool puts a shell script on the PATH in a program's place, until the test ends.
func ReplaceTool(t testing.TB, name, script string) {
	t.Helper()
	Tool(t, "sh")
	folder := t.TempDir()
	if err := os.WriteFile(filepath.Join(folder, name), []byte("#!/bin/sh\n"+script+"\n"), 0o700); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", folder+string(filepath.ListSeparator)+os.Getenv("PATH"))
}

func skipIfQuick(t testing.TB) {
	t.Helper()
	if Quick() {
		t.Skip("left to `make test`")
	}
}

// Unavailable skips a test for what the machine lacks, or fails it if CI=true.
func Unavailable(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(reason)
	}
	t.Skip(reason)
}

// Eventually polls until done reports true. It is for what should take moments, and fails the test if that hangs.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	timeout := Within(10 * time.Second)
	began := time.Now()
	for !done() {
		if time.Since(began) > timeout {
			t.Fatalf("waited %v for %s", timeout, what)
		}
		time.Sleep(2 * time.Millisecond)
	}
}
