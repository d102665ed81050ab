package headend_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/headend"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

// withTools has a shell script stand in for ffprobe and ffmpeg.
func withTools(t *testing.T, script string) {
	nettest.ReplaceTool(t, "ffprobe", script)
	nettest.ReplaceTool(t, "ffmpeg", script)
}

// runFilms starts a library of a folder with that many MP4 files, which only the tools can judge.
func runFilms(t *testing.T, count int) *headend.Library {
	dir := t.TempDir()
	for i := range count {
		ht.Write(t, dir, fmt.Sprint("film", i, ".mp4"), []byte("\x00\x00\x00\x08ftyp\x00\x00\x00\x08moov"))
	}

	library := ht.Must(headend.NewLibrary(headend.Config{}, headend.LibraryOptions{}, dir))
	send := func(ctx context.Context) error { return library.Broadcast().Send(ctx, &ht.Recorder{}) }
	t.Cleanup(ht.InBackground(t, library.Run, send))
	return library
}

func countIn(library *headend.Library, state headend.FileState) (count int) {
	for _, file := range library.Files() {
		if file.State == state {
			count++
		}
	}
	return count
}

func TestFilmsThatStallLetTheNextBeRead(t *testing.T) {
	withTools(t, "sleep 600")
	const films = 5
	library := runFilms(t, films)

	nettest.Eventually(t, "every film to have its turn", func() bool { return countIn(library, headend.FileReading) == films })
}

func TestAFilmWhoseToolIsStoppedIsSkipped(t *testing.T) {
	withTools(t, "yes")
	library := runFilms(t, 1)

	nettest.Eventually(t, "the film to be skipped", func() bool { return countIn(library, headend.FileSkipped) == 1 })
	if reason := library.Files()[0].Reason; !strings.Contains(reason, "ffprobe wrote far more") {
		t.Errorf("the reason is %q", reason)
	}
	nettest.Eventually(t, "good health, since a skipped file is no fault", func() bool { return library.Health() == nil })
}
