// Package headendtest has what the tests of the head-end and of its parts share: small
// titles, and a transport that records. All of it works in virtual time.
package headendtest

import (
	"context"
	"math/rand/v2"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
)

// Must is for a step of a test's set-up that has no reason to fail.
func Must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// Noise is the first bytes of one endless random sequence.
func Noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // it never fails
	return data
}

// Write makes a file and returns its path.
func Write(t testing.TB, dir, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// Planned gives a title a plan.
func Planned(title *headend.Title, o schedule.Options) headend.Program {
	return headend.Program{Title: title, Plan: Must(schedule.New(title.Timing, o))}
}

// Film is [Noise] that plays for four seconds at 5 Mb/s.
func Film(name string, o schedule.Options) headend.Program {
	return Planned(Must(headend.NewTitle(name, Noise(2_500_000), 5e6)), o)
}

// Brief plays for two seconds at 200 kb/s, and its bytes depend on its name.
func Brief(name string) headend.Program {
	return Planned(Must(headend.NewTitle(name, append([]byte(name), Noise(50_000)...), 2e5)), schedule.Options{})
}

// Request asks a broadcast's handler. The header is names and values in turn.
func Request(b *headend.Broadcast, method, url, body string, header ...string) *httptest.ResponseRecorder {
	r := httptest.NewRequestWithContext(context.Background(), method, url, strings.NewReader(body))
	for pair := range slices.Chunk(header, 2) {
		r.Header.Set(pair[0], pair[1])
	}

	w := httptest.NewRecorder()
	b.Handler().ServeHTTP(w, r)
	return w
}

// InBackground runs tasks until stop is called, which waits for them. An error from one fails the test.
func InBackground(t *testing.T, tasks ...func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	for _, task := range tasks {
		running.Go(func() {
			if err := task(ctx); err != nil {
				t.Error(err)
			}
		})
	}

	return func() {
		cancel()
		running.Wait()
	}
}
