package title

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/title/remux"
	"github.com/pagodacast/pagodacast/headend/internal/title/sidecar"
	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/webvtt"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// srt is a file with one cue, which lasts a tenth of a second.
func srt(start time.Duration, text string) []byte {
	stamp := func(d time.Duration) string { return time.Time{}.Add(d).Format("15:04:05,000") }
	return fmt.Appendf(nil, "1\n%s --> %s\n%s\n", stamp(start), stamp(start+100*time.Millisecond), text)
}

func cuesIn(s Subtitle) []webvtt.Cue { return must(webvtt.Parse(must(wire.UnpackSubtitle(s.Body)))) }

// checkSubtitles wants the subtitles that the guide lists, each as in "fr forced: 1s Un 2s Deux".
func checkSubtitles(t *testing.T, title *Title, want ...string) {
	t.Helper()
	var got []string
	for i, s := range must(wire.ParseDetails(title.Guide[wire.PartDetails])).Subtitles {
		words := s.Language + " " + s.Name
		if s.Forced {
			words += " forced"
		}
		if s.SDH {
			words += " SDH"
		}

		words = strings.Join(strings.Fields(words), " ") + ":"
		for _, cue := range cuesIn(title.Subtitles[i]) {
			words += fmt.Sprint(" ", cue.Start, " ", cue.Text)
		}
		got = append(got, words)
	}

	if !slices.Equal(got, want) {
		t.Errorf("the subtitles are %q, want %q; the notes are %q", got, want, title.Notes)
	}
}

// checkNotes wants one note for each phrase, in order.
func checkNotes(t *testing.T, title *Title, phrases ...string) {
	t.Helper()
	if !slices.EqualFunc(title.Notes, phrases, strings.Contains) {
		t.Errorf("the notes are %q, want %q", title.Notes, phrases)
	}
}

func TestACueComesWithItsPicture(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, ".", "cue.srt", srt(time.Second, "Inside"))
	// The film has B-frames and primed sound. Its second key frame is at the cue.
	ffmpeg(t, "-f lavfi -i testsrc2=d=1.4:s=64x48 -f lavfi -i anullsrc=d=1.4:r=8000 -i cue.srt -c:s mov_text -force_key_frames 1 base.mp4")
	ffmpeg(t, "-i base.mp4 -itsoffset 0.5 -i base.mp4 -ss 0.6 -i base.mp4"+
		" -map 1:v -map 0:a -map 1:a -map 1:s -c copy -c:a:0 flac -c:s srt -output_ts_offset 3600 late.mkv -map 2 -c copy cut.mp4")

	for _, c := range []struct {
		name, film string
		transcode  bool
		// played is when a player shows the picture of the cue. That is afterKey past the title's key frame of that number.
		played   time.Duration
		key      int
		afterKey time.Duration
	}{
		{name: "a late start, with earlier sound that is left out", film: "late.mkv", played: 1500 * time.Millisecond, key: 1},
		{name: "footage that an edit list cuts", film: "cut.mp4", played: 400 * time.Millisecond, key: 1},
		{name: "the same, re-encoded", film: "cut.mp4", transcode: true, played: 400 * time.Millisecond, afterKey: 400 * time.Millisecond},
	} {
		t.Run(c.name, func(t *testing.T) {
			write(t, ".", sidecar.Stem(c.film)+".srt", srt(c.played, "Beside"))
			title, _ := openedAs(t, c.film, Options{Transcode: c.transcode})
			shown := indexOf(title)[c.key].Time + c.afterKey
			checkSubtitles(t, title, fmt.Sprint(": ", shown, " Inside"), fmt.Sprint(": ", shown, " Beside"))
		})
	}
}

func TestTracksKeepTheirLabelsAndSurviveEachOther(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, ".", "summer.srt", srt(0, "C'est l'\xe9t\xe9 \xe0 la for\xeat"))
	write(t, ".", "cue.srt", srt(0, "<i>Yes</i>"))
	write(t, ".", "blank.srt", srt(0, "<i></i>"))
	ffmpeg(t, testPicture+"-i summer.srt -i cue.srt -i blank.srt -map 0 -map 1 -map 3 -map 2 -map 2 -c:v mpeg2video -c:s copy -c:s:2 ass -c:s:3 webvtt"+
		" -metadata:s:1 language=fre -disposition:1 forced -metadata:s:3 language=eng -disposition:3 hearing_impaired -metadata:s:4 title=Commentary film.mkv")

	title, _ := openedAs(t, "film.mkv", Options{})
	checkSubtitles(t, title, "fr forced: 0s C'est l'été à la forêt", "en SDH: 0s <i>Yes</i>", "Commentary: 0s <i>Yes</i>")
	checkNotes(t, title, "track 2 (subtitles, subrip) is left out")
}

func TestSubtitlesBesideATransportStream(t *testing.T) {
	t.Setenv("PATH", "") // they need no ffmpeg
	dir, o := t.TempDir(), Options{CacheDir: t.TempDir()}
	path := write(t, dir, "film.ts", clip.Bytes())
	write(t, dir, "film.de.srt", []byte("Kaputt"))
	write(t, dir, "film.en.srt", srt(time.Hour, "Late"))
	french := write(t, dir, "film.fr.forced.srt", srt(time.Second, "Oui"))

	title, _ := openedAs(t, path, o)
	checkSubtitles(t, title, "en: 1h0m0s Late", "fr forced: 1s Oui")
	checkNotes(t, title, `"film.de.srt" is not used`, `"film.en.srt": its first cue is at 1h0m0s`)

	t.Run("a restart parses none", func(t *testing.T) {
		before := must(os.Stat(cachedFiles(o, kindSubtitles)[0]))
		again, _ := openedAs(t, path, o)
		checkSubtitles(t, again, "en: 1h0m0s Late", "fr forced: 1s Oui")
		if !os.SameFile(before, must(os.Stat(cachedFiles(o, kindSubtitles)[0]))) {
			t.Error("they were cached afresh")
		}
	})

	t.Run("mending one ends its note", func(t *testing.T) {
		write(t, dir, "film.de.srt", srt(0, "Ja"))
		mended := title.WithSidecars(must(sidecar.Find(path)))
		checkSubtitles(t, mended, "de: 0s Ja", "en: 1h0m0s Late", "fr forced: 1s Oui")
		checkNotes(t, mended, "film.en.srt")
		checkSubtitles(t, title, "en: 1h0m0s Late", "fr forced: 1s Oui")
	})

	t.Run("they outlast a new description", func(t *testing.T) {
		described := *title
		must(0, described.Describe(sidecar.Text{Title: "Film"}, nil))
		checkSubtitles(t, &described, "en: 1h0m0s Late", "fr forced: 1s Oui")
		checkNotes(t, &described, "film.de.srt", "film.en.srt")
	})

	t.Run("those past the limit are noted", func(t *testing.T) {
		crowded := title.WithSidecars(sidecar.Set{Subtitles: slices.Repeat([]sidecar.SubtitleFile{{Path: french}}, wire.MaxSubtitles+2)})
		checkSubtitles(t, crowded, slices.Repeat([]string{": 1s Oui"}, wire.MaxSubtitles)...)
		checkNotes(t, crowded, "this one has 2 more")
	})

	t.Run("one that is too large is noted", func(t *testing.T) {
		var file []byte
		for i := range wire.MaxWebVTTBytes/4000 + 1 {
			file = append(append(file, srt(time.Duration(i)*time.Second, strings.Repeat("&", 800))...), '\n')
		}
		large := write(t, t.TempDir(), "large.srt", file)
		described := title.WithSidecars(sidecar.Set{Subtitles: []sidecar.SubtitleFile{{Path: large}}})
		checkSubtitles(t, described)
		checkNotes(t, described, `"large.srt" is not used: as WebVTT it is larger`)
	})
}

func TestCuesAreClippedAtZero(t *testing.T) {
	got := shift([]webvtt.Cue{{Start: 0, End: time.Second}, {Start: 0, End: 3 * time.Second}}, -time.Second)
	if want := []webvtt.Cue{{Start: 0, End: 2 * time.Second}}; !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

// padToLarge adds a free box to an MP4 file.
func padToLarge(t *testing.T, path string) {
	film := must(os.ReadFile(path))
	padded := append(binary.BigEndian.AppendUint32(film, worthCaching), "free"...)
	write(t, filepath.Dir(path), filepath.Base(path), padded)
	must(0, os.Truncate(path, int64(len(film))+worthCaching))
}

func TestALargeFilmOpensBeforeItsSubtitlesAreRead(t *testing.T) {
	const leftOut = " is left out: MPEG-TS carries only DVB subtitles; to show these, draw them into the picture first"
	dir, o := t.TempDir(), Options{CacheDir: t.TempDir(), FinishLater: true}
	path := filepath.Join(dir, "film.mp4")
	ffmpeg(t, testPicture+"-i", write(t, t.TempDir(), "cue.srt", srt(0, "Inside")), "-c:v", "mpeg2video", "-c:s", "mov_text", path)
	padToLarge(t, path)
	plantRemux(t, path, path, o, kindRemux, "track 1 (subtitles, mov_text)"+leftOut, `track 2 (subtitles, dvd_subtitle, "eng")`+leftOut)
	const pictures = `track 2 (subtitles, dvd_subtitle, "eng") is left out: only DVB`

	tools := os.Getenv("PATH")
	t.Setenv("PATH", "")
	title := must(openParts(t, o, path))
	checkSubtitles(t, title)
	checkNotes(t, title, pictures)
	if !title.IsUnfinished() {
		t.Fatal("it is taken as finished")
	}

	failed := title.WithFindings(title.Finish(t.Context()))
	checkNotes(t, failed, pictures, "could not be read: install ffmpeg")
	if failed.IsUnfinished() {
		t.Error("it would be tried for ever")
	}

	// A sidecar comes while the film is read.
	t.Setenv("PATH", tools)
	found := title.Finish(t.Context())
	write(t, dir, "film.fr.srt", srt(0, "Oui"))
	finished := title.WithSidecars(must(sidecar.Find(path))).WithFindings(found)
	checkSubtitles(t, finished, ": 0s Inside", "fr: 0s Oui")
	checkNotes(t, finished, pictures)

	t.Setenv("PATH", "")
	checkSubtitles(t, must(openParts(t, o, path)), ": 0s Inside", "fr: 0s Oui")
}

func TestAnEarlierReportIsCompletedOnlyForSubtitles(t *testing.T) {
	dir, o := t.TempDir(), Options{CacheDir: t.TempDir()}
	path := filepath.Join(dir, "film.m4a")
	ffmpeg(t, "-f lavfi -i anullsrc=d=1:r=8000", path)
	plantRemux(t, path, path, o, kindRemux)
	cache := cacheAt(o.CacheDir, path)
	cache.saveReport(kindRemux, identityOf(path), remux.Report{Version: remux.Version})

	title := must(openParts(t, o, path))
	if title.remuxed.isFinished {
		t.Error("a film with no subtitles was surveyed")
	}

	write(t, dir, "film.srt", srt(0, "Hum"))
	title = title.WithSidecars(must(sidecar.Find(path)))
	if !title.IsUnfinished() {
		t.Fatal("a sidecar does not ask for the clock")
	}
	// The title starts with the encoder's priming, of 1024 samples.
	checkSubtitles(t, title.WithFindings(title.Finish(t.Context())), ": 128ms Hum")
}
