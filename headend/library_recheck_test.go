package headend_test

import (
	"crypto/sha256"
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
	"github.com/pagodacast/pagodacast/internal/wire"
)

func TestALargeFilmOfRelease020IsOnTheAirBeforeItsNotesAndSubtitlesAreRead(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "film.mp4")
	cue := ht.Write(t, t.TempDir(), "cue.srt", []byte("1\n00:00:00,100 --> 00:00:00,200\nInside\n"))
	encode := append(strings.Fields("-v error -f lavfi -i testsrc2=d=1:s=64x48 -i"), cue, "-preset", "ultrafast", "-c:s", "mov_text", path)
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
	ht.Must(0, os.Remove(ht.Must(filepath.Glob(filepath.Join(options.File.CacheDir, "*", "texts-*")))[0]))

	var library *headend.Library
	var detailsSizes []int
	told := make(chan []string, 2)
	options.Changed = func(file headend.FileStatus) {
		if file.State == headend.FileOnAir {
			details, _ := library.Broadcast().Announcements()[0].Part(wire.PartDetails)
			detailsSizes = append(detailsSizes, details.Size)
			told <- file.Program.Title.Notes
		}
	}
	library = ht.Must(headend.NewLibrary(headend.Config{}, options, path))
	defer ht.InBackground(t, library.Run)()

	nettest.Eventually(t, "two reports", func() bool { return len(told) == 2 })
	if first := <-told; !slices.Equal(first, []string{untrue}) {
		t.Errorf("it went on the air with the notes %q", first)
	}
	if later := <-told; len(later) > 0 {
		t.Errorf("the notes became %q", later)
	}
	if detailsSizes[1] < detailsSizes[0]+sha256.Size {
		t.Errorf("the announced details went from %d to %d bytes, so they list no new subtitle", detailsSizes[0], detailsSizes[1])
	}
}
