package sidecar

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"
)

func TestSidecarsAreFoundInAnyCaseAndForm(t *testing.T) {
	files := fstest.MapFS{}
	for _, name := range []string{"AME\u0301LIE v1.2.NFO", "amélie v1.2.PNG", "Amélie v1.2-Poster.JPEG", "Amélie v1.nfo", "UP.nfo", "up.nfo", "still.jpg"} {
		files[name] = &fstest.MapFile{}
	}
	folder := NewFolder(must(files.ReadDir(".")))
	for film, want := range map[string]Set{
		"d/Amélie v1.2.mkv": {NFO: "d/AME\u0301LIE v1.2.NFO", Posters: []string{"d/Amélie v1.2-Poster.JPEG", "d/amélie v1.2.PNG"}},
		"up.ts":             {NFO: "up.nfo"},
		"UP.ts":             {NFO: "UP.nfo"},
		"still.jpg":         {Posters: []string{}},
		"other.ts":          {},
	} {
		if got := folder.Of(film); !reflect.DeepEqual(got, want) {
			t.Errorf("%s has %+v, want %+v", film, got, want)
		}
	}
}

func TestASubtitleBelongsToTheFilmWithTheLongestStem(t *testing.T) {
	files := fstest.MapFS{}
	for _, name := range strings.Fields("Up.mkv Up.2.mkv up.SRT Up.en.ac3 Up.en.forced.ass Up.2.fr.vtt Upper.srt Up.de.sup") {
		files[name] = &fstest.MapFile{}
	}
	folder := NewFolder(must(files.ReadDir(".")))

	for film, want := range map[string][]SubtitleFile{
		"d/Up.mkv":   {{Path: "d/Up.en.forced.ass", Tags: "en.forced"}, {Path: "d/up.SRT"}},
		"d/Up.2.mkv": {{Path: "d/Up.2.fr.vtt", Tags: "fr"}},
	} {
		if got := folder.Of(film).Subtitles; !slices.Equal(got, want) {
			t.Errorf("%s has %+v, want %+v", film, got, want)
		}
	}
}

func TestAnNFOComesBeforeWhatNamesImply(t *testing.T) {
	dir := t.TempDir()
	write := func(name, text string) string {
		must(0, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
		return filepath.Join(dir, name)
	}
	episode := write("e.nfo", "<episodedetails><title>Fog</title><showtitle>Own</showtitle><season>0</season><episode>4</episode></episodedetails>")
	series := write("tvshow.nfo", "<tvshow><title>The Series</title><year>1999</year></tvshow>")
	implied := Text{Title: "File", Series: "Folder", Season: 2, Episode: 3}

	for _, c := range []struct {
		set  Set
		want Text
	}{
		{Set{Implied: implied}, implied},
		{Set{Implied: implied, NFO: episode}, Text{Title: "Fog", Series: "Own", Episode: 4}},
		{Set{Implied: implied, NFO: episode, SeriesNFO: series}, Text{Title: "Fog", Year: 1999, Series: "The Series", Episode: 4}},
	} {
		if got, _ := c.set.ReadText(); got != c.want {
			t.Errorf("%+v gives %+v, want %+v", c.set, got, c.want)
		}
	}
}

func TestAFolderIsListedOnceForAllItsFilmsUntilItChanges(t *testing.T) {
	dir := t.TempDir()
	film, nfo := filepath.Join(dir, "a.ts"), filepath.Join(dir, "a.nfo")
	old := time.Now().Add(-time.Hour)
	must(0, os.Chtimes(dir, old, old))
	must(Find(film))
	must(0, os.WriteFile(nfo, nil, 0o600))
	if must(Find(film)).NFO != nfo {
		t.Error("a new sidecar was missed")
	}

	must(0, os.Chtimes(dir, old, old.Add(time.Minute)))
	began := time.Now()
	must(Find(film))
	must(0, os.Remove(nfo)) // behind its back, since the date is then put back
	must(0, os.Chtimes(dir, old, old.Add(time.Minute)))
	if must(Find(film)).NFO != nfo && time.Since(began) < listingLife {
		t.Error("a folder with the same date was listed again")
	}
}

func TestTheFingerprintFollowsNamesSizesAndTimes(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.jpg")
	set, date := Set{Posters: []string{path}}, time.Unix(1e9, 0)
	seen := map[string]bool{Set{}.Fingerprint(): true, set.Fingerprint(): true}
	for _, version := range []struct {
		text string
		date time.Time
	}{{"a", date}, {"ab", date}, {"ab", date.Add(time.Minute)}} {
		must(0, os.WriteFile(path, []byte(version.text), 0o600))
		must(0, os.Chtimes(path, date, version.date))
		seen[set.Fingerprint()] = true
	}
	if len(seen) != 5 || !seen[set.Fingerprint()] {
		t.Errorf("five states gave %v", seen)
	}
}

func TestWhatCannotBeReadIsANoteAndTheNextPosterServes(t *testing.T) {
	dir := t.TempDir()
	large, good := filepath.Join(dir, "large"), filepath.Join(dir, "good")
	must(0, os.WriteFile(large, nil, 0o600))
	must(0, os.Truncate(large, MaxPictureBytes+1))
	must(0, os.WriteFile(good, cornered(8, 8), 0o600))
	for path, want := range map[string]string{
		dir: "not a regular file", os.DevNull: "not a regular file", large: "larger than the limit", good + "-gone": "check the file",
	} {
		set := Set{NFO: path, Posters: []string{path, good}}
		_, textNotes := set.ReadText()
		poster, notes := set.ReadPoster()
		if all := strings.Join(append(notes, textNotes...), "\n"); poster == nil || strings.Count(all, want) != 2 || strings.Count(all, filepath.Base(path)) < 2 {
			t.Errorf("%s: %d bytes of poster and the notes %q, want %s", path, len(poster), all, want)
		}
	}
}
