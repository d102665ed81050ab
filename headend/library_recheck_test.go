package headend_test

import (
	"encoding/binary"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/headend"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

func TestALargeFilmOfRelease020IsOnTheAirBeforeItsNotesAreCorrected(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "film.mp4")
	encode := append(strings.Fields("-v error -f lavfi -i testsrc2=d=1:s=64x48 -preset ultrafast"), path)
	ht.Must(exec.Command(nettest.Tool(t, "ffmpeg"), encode...).Output())

	// A box of padding makes the file large.
	const padding = 64 << 20
	film := binary.BigEndian.AppendUint32(ht.Must(os.ReadFile(path)), padding)
	ht.Write(t, dir, "film.mp4", append(film, "free"...))
	ht.Must(0, os.Truncate(path, int64(len(film)-4+padding)))

	options := headend.LibraryOptions{File: headend.FileOptions{CacheDir: t.TempDir()}}
	ht.Must(0, ht.Must(headend.OpenFile(t.Context(), path, options.File)).Close())
	report := ht.Must(filepath.Glob(filepath.Join(options.File.CacheDir, "*", "report.remux-*")))[0]
	const untrue = "it plays for 1.0 s, where the file says 21.0 s"
	ht.Must(0, os.WriteFile(report, []byte(`{"Notes": ["`+untrue+`"]}`), 0o600))

	told := make(chan []string, 2)
	options.Changed = func(file headend.FileStatus) {
		if file.State == headend.FileOnAir {
			told <- file.Program.Title.Notes
		}
	}
	library := ht.Must(headend.NewLibrary(headend.Config{}, options, path))
	defer ht.InBackground(t, library.Run)()

	nettest.Eventually(t, "two reports", func() bool { return len(told) == 2 })
	if first := <-told; !slices.Equal(first, []string{untrue}) {
		t.Errorf("it went on the air with the notes %q", first)
	}
	if later := <-told; len(later) > 0 {
		t.Errorf("the notes became %q", later)
	}
}
