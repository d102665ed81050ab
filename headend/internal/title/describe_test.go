package title

import (
	"bytes"
	"fmt"
	"image"
	"image/jpeg"
	"image/png"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/title/sidecar"
	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/wire"
)

func blankPicture(width, height int) []byte {
	var file bytes.Buffer
	must(0, png.Encode(&file, image.NewGray(image.Rect(0, 0, width, height))))
	return file.Bytes()
}

// menuEntry sums up a title's guide.
func menuEntry(t *Title) string {
	details := must(wire.ParseDetails(t.Guide[wire.PartDetails]))
	index := must(wire.ParseIndex(t.Guide[wire.PartIndex], t.Timing.Size))
	poster, _ := jpeg.DecodeConfig(bytes.NewReader(t.Guide[wire.PartPoster]))
	return fmt.Sprintf("%q %d %q, %d tracks, %d key frames, %dx%d, %d notes",
		details.Title, details.Year, details.Plot, len(details.Tracks), len(index), poster.Width, poster.Height, len(t.Notes))
}

func TestSidecarsDescribeATitleAndMayChangeWithoutIt(t *testing.T) {
	dir := t.TempDir()
	path := write(t, dir, "film.ts", append(bytes.Clone(clip.Bytes()), "a ragged end"...))
	write(t, dir, "FILM.nfo", []byte("<movie><title>Film</title><year>1999</year></movie>"))
	write(t, dir, "film.jpg", []byte("not a picture"))
	title := must(openPath(t.Context(), path, Options{}))
	if got, want := menuEntry(title), `"Film" 1999 "", 2 tracks, 30 key frames, 0x0, 2 notes`; got != want {
		t.Errorf("got %s, want %s: %q", got, want, title.Notes)
	}
	listed := func() sidecar.Set { return sidecar.NewFolder(must(os.ReadDir(dir))).Of(path) }
	if title.SidecarsChanged(listed()) {
		t.Error("nothing has changed")
	}

	write(t, dir, "FILM.nfo", []byte("<movie><plot>Things happen.</plot></movie>"))
	write(t, dir, "film-poster.png", blankPicture(800, 1200))
	must(0, title.Close()) // so that reading the film would fail
	guide, notes := maps.Clone(title.Guide), fmt.Sprint(title.Notes)
	fresh := title.WithSidecars(listed())
	if got, want := menuEntry(fresh), `"" 0 "Things happen.", 2 tracks, 30 key frames, 400x600, 1 notes`; got != want {
		t.Errorf("got %s, want %s: %q", got, want, fresh.Notes)
	}
	if !title.SidecarsChanged(listed()) {
		t.Error("the change went unnoticed")
	}
	if fresh.SidecarsChanged(listed()) {
		t.Error("the change is still seen after it was read")
	}
	if !reflect.DeepEqual(title.Guide, guide) || fmt.Sprint(title.Notes) != notes {
		t.Error("the change reached the title on the air")
	}
}

func TestThePosterIsCachedUntilItsFileChanges(t *testing.T) {
	dir, options := t.TempDir(), Options{BitRate: 1e6, CacheDir: t.TempDir()}
	path := write(t, dir, "film", []byte("film"))
	picture := write(t, dir, "film.png", blankPicture(20, 30))
	start := func() string {
		title := must(openPath(t.Context(), path, options))
		defer title.Close()
		return string(title.Guide[wire.PartPoster])
	}
	first := start()
	cached := must(filepath.Glob(filepath.Join(options.CacheDir, "*", "poster-*")))[0]
	must(0, os.WriteFile(cached, []byte(`{"JPEG":"bWFyaw=="}`), 0o600))
	if start() != "mark" {
		t.Error("a restart did not use the cache")
	}
	must(0, os.Truncate(cached, 5))
	if start() != first {
		t.Error("a damaged cache changed the poster")
	}
	write(t, dir, "film.png", blankPicture(30, 20))
	must(0, os.Chtimes(picture, time.Time{}, time.Now().Add(time.Hour)))
	if got := start(); got == first || got == "" {
		t.Error("the new picture went unnoticed")
	}
}

func TestDescribe(t *testing.T) {
	title := must(FromBytes("clip", clip.Bytes(), 0))
	must(0, title.Describe(sidecar.Text{Plot: strings.Repeat("x", wire.MaxPlotBytes+1)}, nil))
	if len(title.Notes) != 1 {
		t.Errorf("a plot was cut with the notes %q", title.Notes)
	}
	must(0, title.Describe(sidecar.Text{Title: "A\x1b \xffclip\n", Year: 2020, Plot: "Bells."}, blankPicture(40, 60)))
	for _, bad := range []clip.Description{{Year: -1}, {Year: 10000}, {Poster: []byte("GIF89a")}} {
		if title.Describe(sidecar.Text{Year: bad.Year}, bad.Poster) == nil {
			t.Errorf("accepted %+v", bad)
		}
	}
	if got, want := menuEntry(title), "\"A \uFFFDclip\" 2020 \"Bells.\", 2 tracks, 30 key frames, 40x60, 0 notes"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestTheClipHasTheSameGuideBuiltInAndFromItsSidecars(t *testing.T) {
	builtIn := must(FromBytes(clip.Name, clip.Bytes(), 0))
	file := must(openPath(t.Context(), "../../../internal/clip/pagoda.ts", Options{}))
	defer file.Close()
	d := clip.Describe()
	must(0, builtIn.Describe(sidecar.Text{Title: d.Title, Year: d.Year, Plot: d.Plot}, d.Poster))
	entry := menuEntry(file)
	if !reflect.DeepEqual(builtIn.Guide, file.Guide) || !strings.HasPrefix(entry, `"Pagoda at Dusk" 2026 "As the sun`) || !strings.HasSuffix(entry, "400x600, 0 notes") {
		t.Errorf("built in: %s\nfrom files: %s", menuEntry(builtIn), entry)
	}
}

// BenchmarkSidecarsAtARestart describes 40 titles in a folder of 400 from a warm cache.
func BenchmarkSidecarsAtARestart(b *testing.B) {
	dir, options := b.TempDir(), Options{BitRate: 1e6, CacheDir: b.TempDir()}
	var picture bytes.Buffer
	must(0, jpeg.Encode(&picture, &image.Gray{Pix: noise(500 * 750), Stride: 500, Rect: image.Rect(0, 0, 500, 750)}, nil))
	var titles []*Title
	for i := range 400 {
		stem := filepath.Join(dir, fmt.Sprint("film ", i))
		must(0, os.WriteFile(stem+".ts", []byte("film"), 0o600))
		must(0, os.WriteFile(stem+".nfo", []byte("<movie><title>Film</title>"+strings.Repeat("<actor><name>A Name</name></actor>", 100)+"</movie>"), 0o600))
		must(0, os.WriteFile(stem+"-poster.jpg", picture.Bytes(), 0o600))
		if i < 40 {
			titles = append(titles, must(openPath(b.Context(), stem+".ts", options)))
			defer titles[i].Close()
		}
	}
	for b.Loop() {
		for _, title := range titles {
			title.withSidecarsOf(title.file.Name())
		}
	}
}
