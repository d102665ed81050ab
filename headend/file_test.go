package headend

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/clip"
)

func write(t *testing.T, dir, name string, data []byte) string {
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestOpenFile(t *testing.T) {
	dir := t.TempDir()
	title := must(OpenFile(t.Context(), write(t, dir, "-Ame\u0301lie v1.2.TS", clip.Bytes()), FileOptions{}))
	defer title.Close()
	if length := title.Timing.Deadlines.Duration(); title.Name != "-Am\u00e9lie v1.2" || title.sum != sha256.Sum256(clip.Bytes()) || length.Round(time.Second) != time.Minute {
		t.Errorf("%q, %v, %s", title.Name, length, title.SHA256())
	}
	for path, want := range map[string]string{
		filepath.Join(dir, "missing.ts"):          "check the name",
		write(t, dir, "empty.ts", nil):            "is empty",
		write(t, dir, "noise.ts", noise(100_000)): "give --bitrate",
		dir: "not a regular file",
	} {
		if _, err := OpenFile(t.Context(), path, FileOptions{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", path, err, want)
		}
	}
}

func TestFiles(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"b.TS", "a.mkv", "notes.txt", ".hidden.ts"} {
		write(t, dir, name, nil)
	}
	if got := must(Files([]string{dir}, false)); !slices.Equal(got, []string{filepath.Join(dir, "a.mkv"), filepath.Join(dir, "b.TS")}) {
		t.Errorf("found %v", got)
	}
	if _, err := Files([]string{dir, "elsewhere/a.ts"}, false); err == nil || !strings.Contains(err.Error(), "rename one") {
		t.Errorf("two files for one title: %v", err)
	}
	if _, err := Files([]string{t.TempDir()}, false); err == nil {
		t.Error("accepted an empty folder")
	}
}

func TestTheCacheServesARestartButNeverAChangedFile(t *testing.T) {
	dir, options := t.TempDir(), FileOptions{BitRate: 5e6, CacheDir: t.TempDir()}
	path := write(t, dir, "film", []byte("first"))
	must(0, os.Truncate(path, worthCaching))
	start := func() (sum string, parity []byte, cached []os.FileInfo) {
		title := must(OpenFile(t.Context(), path, options))
		defer title.Close()
		b := must(New(t.Context(), Config{}, planned(title, schedule.Options{Loss: 0.001})))
		defer b.Close()
		parity = make([]byte, 5)
		must(b.programs()[0].parity.ReadAt(parity, 0))
		for _, name := range must(filepath.Glob(filepath.Join(options.CacheDir, "*", "*"))) {
			cached = append(cached, must(os.Stat(name)))
		}
		return title.SHA256(), parity, cached
	}
	sum, parity, cached := start()
	if again, sameParity, reused := start(); again != sum || !bytes.Equal(parity, sameParity) || len(cached) != 3 || !slices.EqualFunc(cached, reused, os.SameFile) {
		t.Fatalf("a restart did not use the %d cached files", len(cached))
	}

	narrow := must(OpenFile(t.Context(), path, FileOptions{BitRate: options.BitRate, CacheDir: options.CacheDir, MTU: 1280}))
	if must(0, narrow.Close()); narrow.Timing.PacketSize != 1128 {
		t.Errorf("the timing for another MTU was reused: packets of %d bytes", narrow.Timing.PacketSize)
	}

	// The same size and date, as a copy that preserves dates leaves it.
	date, file := must(os.Stat(path)).ModTime(), must(os.OpenFile(path, os.O_WRONLY, 0))
	must(file.WriteString("other"))
	must(0, errors.Join(file.Close(), os.Chtimes(path, date, date)))
	if changed, newParity, cached := start(); changed == sum || bytes.Equal(parity, newParity) || len(cached) != 3 {
		t.Errorf("the change went unnoticed, or %d files are cached", len(cached))
	}
}
