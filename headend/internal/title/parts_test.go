package title

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/title/sidecar"
	"github.com/pagodacast/pagodacast/internal/wire"
)

func openParts(t *testing.T, o Options, paths ...string) (*Title, error) {
	title, err := Open(t.Context(), File{Path: paths[0], Name: "film", LaterParts: paths[1:]}, o)
	if err == nil {
		t.Cleanup(func() { _ = title.Close() })
	}
	return title, err
}

func indexOf(title *Title) wire.Index {
	return must(wire.ParseIndex(title.Guide[wire.PartIndex], title.Timing.Size))
}

func TestAFilmInParts(t *testing.T) {
	dir, o := t.TempDir(), Options{CacheDir: t.TempDir()}
	first, second, other := filepath.Join(dir, "cd1.ts"), filepath.Join(dir, "cd2.mkv"), filepath.Join(dir, "other.avi")
	cue := write(t, t.TempDir(), "cue.srt", srt(0, "Inside"))
	ffmpeg(t, testPicture+"-i", cue, "-c:v", "mpeg2video", "-g", "50", first, "-c:v", "mpeg2video", "-g", "50", second, other)
	alone := must(openParts(t, o, first))
	whole := must(openParts(t, o, first, second))

	t.Run("runs on one clock", func(t *testing.T) {
		index := indexOf(whole)
		if len(index) != 2 || index[1].Time != time.Second || index[1].Discontinuity {
			t.Errorf("the index is %+v", index)
		}
		if whole.SHA256 == alone.SHA256 {
			t.Error("the second part's arrival went unnoticed")
		}
	})

	t.Run("has the subtitles of each part where that starts", func(t *testing.T) {
		beside := t.TempDir()
		described := whole.WithSidecars(sidecar.Set{Subtitles: []sidecar.SubtitleFile{
			{Path: write(t, beside, "cd1.fr.srt", srt(0, "Un")), Tags: "fr", Part: 1},
			{Path: write(t, beside, "cd2.fr.srt", srt(0, "Deux")), Tags: "fr", Part: 2},
			{Path: write(t, beside, "film.fr.srt", srt(0, "Tout")), Tags: "fr"},
		}})
		checkSubtitles(t, described, ": 1s Inside", "fr: 0s Un 1s Deux", "fr: 0s Tout")
	})

	t.Run("leaves its folder alone", func(t *testing.T) {
		if entries := must(os.ReadDir(dir)); len(entries) != 3 {
			t.Errorf("it holds %v", entries)
		}
	})

	t.Run("is refused if its parts differ", func(t *testing.T) {
		_, err := openParts(t, Options{}, first, other)
		const want = `part 2, "other.avi", has the tracks mpeg4 where part 1 has mpeg2video`
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v", err)
		}
	})

	t.Run("names a part that is missing", func(t *testing.T) {
		_, err := openParts(t, o, first, filepath.Join(dir, "cd3.mkv"))
		if !errors.Is(err, os.ErrNotExist) || !strings.Contains(err.Error(), `part 2, "cd3.mkv"`) {
			t.Errorf("got %v", err)
		}
	})

	t.Setenv("PATH", "") // so that nothing can be made again
	t.Run("keeps its remux if no byte changes", func(t *testing.T) {
		renamed := filepath.Join(dir, "renamed.ts")
		must(0, os.Link(first, renamed))
		awaitNewStamp(second, func() { must(0, os.Chmod(second, 0o640)) })
		for _, path := range []string{first, renamed} {
			again := must(openParts(t, o, path, second))
			if !os.SameFile(again.file.opened, whole.file.opened) {
				t.Errorf("%s has another remux", path)
			}
			checkSubtitles(t, again, ": 1s Inside")
		}
	})

	t.Run("follows a later part", func(t *testing.T) {
		must(0, whole.CheckInPlace())
		must(0, os.Rename(other, second))
		if err := whole.CheckInPlace(); !errors.Is(err, ErrChanged) {
			t.Errorf("CheckInPlace gives %v", err)
		}
		if _, err := openParts(t, o, first, second); err == nil {
			t.Error("the old remux is sent")
		}
	})
}
