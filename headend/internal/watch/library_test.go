package watch

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/title/sidecar"
	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// library is a folder that is scanned recursively. Paths are given from it, with slashes.
type library struct {
	t     *testing.T
	dir   string
	root  *Root
	names GivenNames

	// These are as of the last scan.
	last    Scan
	films   map[string]Film // by name
	skipped map[string]Skipped
}

func newLibrary(t *testing.T, files ...string) *library {
	l := &library{t: t, dir: t.TempDir()}
	l.root = NewRoot(l.dir, Options{Recursive: true})
	l.add(files...)
	return l
}

func (l *library) in(path string) string { return filepath.Join(l.dir, filepath.FromSlash(path)) }

// add makes empty files, and scans.
func (l *library) add(files ...string) {
	for _, file := range files {
		l.write(file, "")
	}
	l.scan()
}

func (l *library) write(file, text string) {
	must(0, os.MkdirAll(filepath.Dir(l.in(file)), 0o700))
	write(l.t, l.dir, file, []byte(text))
}

func (l *library) scan() {
	l.last = l.root.Scan()
	chosen, skipped := Choose([]Scan{l.last}, &l.names)
	l.skipped = skipped
	l.films = map[string]Film{}
	for _, film := range chosen {
		l.films[film.Name] = film
	}
}

// has wants just those titles, each with the path of its first file.
func (l *library) has(want map[string]string) {
	l.t.Helper()
	got := map[string]string{}
	for name, film := range l.films {
		got[name] = film.WebPath
	}
	if !maps.Equal(got, want) {
		l.t.Errorf("the titles are %q, want %q", got, want)
	}
}

// passesOver wants just those paths not to be sent, each for a reason with those words. A "!" before them marks a fault.
func (l *library) passesOver(want map[string]string) {
	l.t.Helper()
	others := maps.Clone(l.skipped)
	for path, words := range want {
		words, isFault := strings.CutPrefix(words, "!")
		got := others[l.in(path)]
		if !strings.Contains(got.Reason, words) || got.IsMeant == isFault {
			l.t.Errorf("%s is passed over as %+v, want %q", path, got, want[path])
		}
		delete(others, l.in(path))
	}
	if len(others) > 0 {
		l.t.Errorf("these are passed over too: %+v", others)
	}
}

// sidecarsOf lists a title's, with any subtitle's tags and part.
func (l *library) sidecarsOf(name string) string {
	set := l.films[name].Sidecars
	all := slices.Concat([]string{set.NFO, set.SeriesNFO}, set.Posters)
	for _, file := range set.Subtitles {
		all = append(all, fmt.Sprintf("%s=%s#%d", file.Path, file.Tags, file.Part))
	}
	all = slices.DeleteFunc(all, func(path string) bool { return path == "" })
	return filepath.ToSlash(strings.ReplaceAll(strings.Join(all, " "), l.dir+string(filepath.Separator), ""))
}

func TestWhatALibraryLeavesOut(t *testing.T) {
	want := map[string]string{
		"Movies/Tides (2024)/trailer.mkv":          "trailer",
		"Movies/Tides (2024)/Making-interview.mkv": "trailer or another extra",
		"Movies/Tides (2024)/theme.mp3":            "extra",
		"Movies/Tides (2024)/Extras/Deep/Talk.mkv": "folder of extras",
		"Movies/Tides (2024)/Shorts/Ebb.mkv":       "folder of extras",
		"Movies/Tides (2024)/logo.webp":            "artwork",
		"Movies/Tides (2024)/Tides (2024).fr.ac3":  "!sound track",
		"Movies/Tides (2024)/Tides (2024).fr.sup":  "!convert them",
		"Movies/Flat-clip.mkv":                     "extra",
		"Movies/.hidden.mkv":                       "hidden",
		"Movies/Orphan.en.srt":                     "!no film beside it",
		"Movies/Disc.iso":                          "!extension",
		"Movies/Gap-cd2.mkv":                       "!part 1 of its film is missing",
		"Movies/Twice-cd1.mkv":                     "!two files are part 1",
		"Movies/Twice-disc1.mkv":                   "!two files are part 1",
		"Movies/Flat-cd1.mkv":                      `!"Flat.ts" is the title`,
		"Movies/Flat.mkv":                          `!"Flat.ts" is the title`,
		"Movies/Old/Draft 2.mkv":                   ".plexignore",
	}
	l := newLibrary(t, slices.Collect(maps.Keys(want))...)
	l.write("Movies/.plexignore", "# drafts\r\nDraft*\r\nOld/Cuts/\r\n")
	l.add("Movies/Tides (2024)/Tides (2024).mkv", "Movies/Tides (2024)/trailer.en.srt", "Movies/Flat.ts", "Movies/._Flat.ts", "Movies/...And Back.mkv",
		"Shorts/the-big-short.mkv", "Movies/Dunes Part 2.mkv", "Movies/#recycle/Gone.mkv", "Movies/@eaDir/Flat.ts/x.mp4", "Movies/Old/Cuts/a.mkv",
		"Movies/Rip/VIDEO_TS/VTS_01_1.VOB", "Private/.ignore", "Private/a.mkv", "Kodi/.nomedia", "Kodi/a.mkv")

	maps.Copy(want, map[string]string{
		"Movies/#recycle": "NAS", "Movies/@eaDir": "NAS", "Movies/Old/Cuts": ".plexignore", "Movies/Rip/VIDEO_TS": "!copied disc",
		"Private": ".ignore", "Kodi": ".nomedia",
	})
	l.passesOver(want)
	l.has(map[string]string{
		"Tides (2024)": "Movies/Tides (2024)/Tides (2024).mkv", "Flat": "Movies/Flat.ts", "...And Back": "Movies/...And Back.mkv",
		"Shorts - the-big-short": "Shorts/the-big-short.mkv", "Dunes Part 2": "Movies/Dunes Part 2.mkv",
	})
}

func TestEachTitleHasTheSidecarsOfItsOwnFolders(t *testing.T) {
	l := newLibrary(t, strings.Fields(`Movies/folder.jpg Movies/movie.nfo Movies/Loose.mkv
		Movies/Tides/Tides.mkv Movies/Tides/movie.nfo Movies/Tides/poster.jpg Movies/Tides/Tides-poster.png Movies/Tides/fanart.jpg
		Movies/Tides/Subs/Tides.fr.srt Movies/Tides/Subs/2_English.srt
		Movies/Low/Low-cd2.mkv Movies/Low/Low-cd1.mkv Movies/Low/Low.nfo Movies/Low/Low.en.srt Movies/Low/Low-cd2.fr.srt
		TV/Bay/tvshow.nfo TV/Bay/poster.jpg TV/Bay/season01-poster.jpg TV/Bay/S1/folder.jpg TV/Bay/S1/S01E02.mkv TV/Bay/S1/S01E02.nfo
		TV/Bay/S1/S01E02-thumb.jpg TV/Bay/Specials/Xmas.mkv TV/poster.jpg TV/Reef.S03E04.Fog.Part.1.mkv`)...)

	for name, want := range map[string]struct {
		sidecars string
		implied  sidecar.Text
	}{
		"Loose": {"", sidecar.Text{Title: "Loose"}},
		"Tides": {
			"Movies/Tides/movie.nfo Movies/Tides/Tides-poster.png Movies/Tides/poster.jpg " +
				"Movies/Tides/Subs/Tides.fr.srt=fr#0 Movies/Tides/Subs/2_English.srt=2_English#0",
			sidecar.Text{Title: "Tides"},
		},
		"Low": {"Movies/Low/Low.nfo Movies/Low/Low.en.srt=en#0 Movies/Low/Low-cd2.fr.srt=fr#2", sidecar.Text{Title: "Low"}},
		"Bay - S01E02": {
			"TV/Bay/S1/S01E02.nfo TV/Bay/tvshow.nfo TV/Bay/season01-poster.jpg TV/Bay/S1/folder.jpg TV/Bay/poster.jpg TV/Bay/S1/S01E02-thumb.jpg",
			sidecar.Text{Series: "Bay", Season: 1, Episode: 2},
		},
		"Bay - Specials - Xmas": {"TV/Bay/tvshow.nfo TV/Bay/poster.jpg", sidecar.Text{Title: "Xmas", Series: "Bay"}},
		"Reef.S03E04.Fog":       {"", sidecar.Text{Title: "Fog Part 1", Series: "Reef", Season: 3, Episode: 4}},
	} {
		if l.films[name].Sidecars == nil {
			t.Fatalf("there is no %q among %q", name, slices.Collect(maps.Keys(l.films)))
		}
		if got := l.sidecarsOf(name); got != want.sidecars {
			t.Errorf("%s has the sidecars\n%s, want\n%s", name, got, want.sidecars)
		}
		if got := l.films[name].Sidecars.Implied; got != want.implied {
			t.Errorf("%s implies %+v, want %+v", name, got, want.implied)
		}
	}

	if got := l.films["Low"].LaterPaths(); !slices.Equal(got, []string{l.in("Movies/Low/Low-cd2.mkv")}) {
		t.Errorf("the later parts are %q", got)
	}
	l.passesOver(nil)
}

func TestARootThatIsAFilmsOrASeriesOwnGivesItsName(t *testing.T) {
	l := newLibrary(t, "Bay/Season 1/S01E01.mkv", "Tides (2024)/movie.mkv", "Kids/Fawn.mkv")
	for folder, want := range map[string]string{"Bay": "Bay - S01E01", "Tides (2024)": "Tides (2024) - movie", "Kids": "Fawn"} {
		if got := NewRoot(l.in(folder), Options{Recursive: true}).Scan().Films[0].Name; got != want {
			t.Errorf("the film in %s is %q, want %q", folder, got, want)
		}
	}
}

func TestATitleKeepsItsNameWhenAnotherWouldHaveItToo(t *testing.T) {
	l := newLibrary(t, "Movies/Tides.mkv", "Movies/Low-cd1.mkv")
	record := RecordPath(t.TempDir(), []*Root{l.root})
	restart := func() {
		must(0, l.names.Save(record))
		l.names = GivenNames{}
		must(0, l.names.Load(record))
	}

	restart()
	l.add("Films/Tides.mkv", "Movies/Low-cd2.mkv")
	l.has(map[string]string{"Tides": "Movies/Tides.mkv", "Tides (2)": "Films/Tides.mkv", "Low": "Movies/Low-cd1.mkv"})

	// The disk of the first is away, and a conversion takes the place of the second.
	away := filepath.Join(t.TempDir(), "away")
	must(0, os.Rename(l.in("Movies"), away))
	must(0, os.Mkdir(l.in("Movies"), 0o700))
	restart()
	l.add("Tides.mkv", "Films/Tides.ts")
	l.has(map[string]string{"Tides (2)": "Films/Tides.ts", "Tides (3)": "Tides.mkv"})

	// Only a film that was removed frees its name.
	l.add("Movies/Other.mkv", "Movies/Tides/Tides.mkv")
	l.has(map[string]string{"Tides": "Movies/Tides/Tides.mkv", "Tides (2)": "Films/Tides.ts", "Tides (3)": "Tides.mkv", "Other": "Movies/Other.mkv"})
}

func TestTheRecordOfNamesIsVersionOne(t *testing.T) {
	l := newLibrary(t)
	for text, isGood := range map[string]bool{
		`{"format":2,"names":{}}`: false, `{"format":1,"names":{"/a":"x","/b":"x"}}`: false, `{"format":1,"names":{"/a":""}}`: false, "{": false,
	} {
		l.write(".record", text)
		if err := l.names.Load(l.in(".record")); (err == nil) != isGood {
			t.Errorf("%s: %v", text, err)
		}
	}

	l.write(".record", fmt.Sprintf(`{"format":1,"names":{%q:"Old Name"}}`, l.in("Tides")))
	must(0, l.names.Load(l.in(".record")))
	l.add("Tides.mkv")
	l.has(map[string]string{"Old Name": "Tides.mkv"})
}

func TestAFilmThatIsAlsoNamedItselfIsOneTitle(t *testing.T) {
	l := newLibrary(t, "Kids/Fawn.mkv")
	named := NewRoot(l.in("Kids/Fawn.mkv"), Options{Recursive: true})
	if films, _ := Choose([]Scan{l.last, named.Scan()}, &GivenNames{}); len(films) != 1 || !films[0].IsNamed() {
		t.Errorf("the films are %+v", films)
	}
}

func TestALaterPartCountsAsMuchAsTheFirst(t *testing.T) {
	l := newLibrary(t, "Low-cd1.ts", "Low-cd2.ts")
	before := l.films["Low"]

	// Six packets and a half.
	l.write("Low-cd2.ts", strings.Repeat("G"+strings.Repeat(" ", 187), 7)[:6*188+94])
	l.scan()
	if !before.HasChanged() || before.SameContent(l.films["Low"]) {
		t.Error("its change is not noticed")
	}
	if err := NewSettler(l.films["Low"], false).CheckComplete(); err == nil || !strings.Contains(err.Error(), `"Low-cd2.ts": it ends within a packet`) {
		t.Errorf("half of it gives %v", err)
	}
}

func TestLongNamesFitAndStayApart(t *testing.T) {
	long := strings.Repeat("я", 125)
	l := newLibrary(t, "a/b/c/"+long+".ts", "z/b/c/"+long+".ts")
	if len(l.films) != 2 {
		t.Errorf("there are %d titles", len(l.films))
	}
	for name := range l.films {
		if len(name) > wire.MaxNameBytes || !strings.Contains(name, long) {
			t.Errorf("a name is %q", name)
		}
	}
}

func TestEachFolderIsSearchedOnceWhateverLinksLeadToIt(t *testing.T) {
	l, outside := newLibrary(t, "Movies/Tides/Tides.mkv"), t.TempDir()
	write(t, outside, "Far.mkv", nil)
	link := func(path, target string) { must(0, os.Symlink(target, l.in(path))) }
	link("Movies/Tides/loop", "..")
	link("Movies/up", filepath.Dir(l.dir))
	link("Alias", "Movies/Tides")
	link("Second", outside)
	link("Away", filepath.Join(outside, "unmounted"))
	link("Self", "Self")
	must(0, os.Symlink(".", filepath.Join(outside, "again")))
	l.scan()
	link("First", outside)
	l.scan()

	l.has(map[string]string{"Tides": "Movies/Tides/Tides.mkv", "Second - Far": "Second/Far.mkv"})
	l.passesOver(map[string]string{
		"Movies/Tides/loop": "searched already", "Alias": "searched already", "First": "searched already", "Second/again": "searched already",
		"Movies/up": "whole library lies in", "Away": "!leads nowhere", "Self": "!cannot be read",
	})
	if behind := (Film{Root: l.root, Path: l.in("Away/Film/Film.mkv")}); l.last.ShowsRemoved(behind) || !l.last.CannotSee(behind) {
		t.Error("a film behind a link that leads nowhere is taken as removed")
	}
}

func TestALargeLibraryIsListedAgainOnlyWhereItMayHaveChanged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLibrary(t, "Bay/S1/S01E01.mkv")
		for i := range entriesPerScan {
			l.write(fmt.Sprintf("Many/%d.txt", i), "")
		}
		l.add("Tides/Tides.mkv", "Tides/Tides.nfo")
		listedAgain := func(change func()) (folders []string) {
			before := l.last.folders
			change()
			l.scan()
			for path, f := range l.last.folders {
				if f != before[path] {
					folders = append(folders, filepath.Base(path))
				}
			}
			slices.Sort(folders)
			return folders
		}
		expect := func(what string, got []string, want ...string) {
			t.Helper()
			if !slices.Equal(got, want) {
				t.Errorf("after %s, %q were listed again, want %q", what, got, want)
			}
		}

		expect("nothing", listedAgain(func() {}))
		expect("an event", listedAgain(l.films["Tides"].Rescan), "Tides")
		expect("a change to a series", listedAgain(func() { must(0, os.Chtimes(l.in("Bay"), time.Time{}, time.Unix(1, 0))) }), "Bay", "S1")

		// A change just after a listing may leave the date as it is.
		must(0, os.Chtimes(l.in("Tides"), time.Time{}, time.Now()))
		l.scan()
		expect("a recent change", listedAgain(func() {}), "Tides")

		if got := listedAgain(func() { time.Sleep(scanEvery) }); len(got) != len(l.last.folders) {
			t.Errorf("in the end only %q were listed again", got)
		}
	})
}

func TestOneWatcherFollowsEveryFolderOfEveryRoot(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("it counts the watchers of inotify")
	}
	l := newLibrary(t, "a/Tides/Subs/Tides.srt", "b/Low.mkv")
	roots := []*Root{NewRoot(l.in("a"), Options{Recursive: true}), NewRoot(l.in("b"), Options{})}
	events := NewEvents(slog.New(slog.DiscardHandler))
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer cancel()
	running.Go(func() { events.Run(ctx) })

	// The test scans in place of Follow, so only an event can mark a folder as stale.
	watches := make([]map[string]watch, len(roots))
	expectEvent := func(i int, file, folder string) {
		t.Helper()
		before := watches[i]
		watches[i] = roots[i].Scan().watches()
		events.follow(roots[i], before, watches[i])
		roots[i].takeStale()

		l.write(file, "changed")
		nettest.Eventually(t, "an event for "+file, func() bool { return roots[i].takeStale().folders[l.in(folder)] })
	}
	expectEvent(1, "b/Low.mkv", "b")
	expectEvent(0, "a/Tides/Subs/Tides.srt", "a/Tides")
	expectEvent(0, "a/New/Deep/first.mkv", "a")
	expectEvent(0, "a/New/Deep/second.mkv", "a/New/Deep")

	// A folder that is made anew may get the same number on the disk.
	must(0, os.RemoveAll(l.in("a/New")))
	expectEvent(1, "b/Low.mkv", "b")
	l.write("a/New/Deep/first.mkv", "")
	expectEvent(0, "a/New/Deep/second.mkv", "a/New/Deep")

	if got := len(events.watcher.WatchList()); got != 6 {
		t.Errorf("the watches are on %q", events.watcher.WatchList())
	}
}
