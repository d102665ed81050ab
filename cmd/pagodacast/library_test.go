package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/receiver"
)

// shelves is a library's folder, to which files are added as if they had long been there.
type shelves struct {
	t   *testing.T
	dir string
}

func (s shelves) in(path string) string { return filepath.Join(s.dir, filepath.FromSlash(path)) }

func (s shelves) put(path, content string) {
	s.t.Helper()
	if err := os.MkdirAll(filepath.Dir(s.in(path)), 0o700); err != nil {
		s.t.Fatal(err)
	}
	putFile(s.t, s.in(path), []byte(content))
	if err := os.Chtimes(s.in(path), time.Time{}, time.Now().Add(-time.Hour)); err != nil {
		s.t.Fatal(err)
	}
}

// oneCue is an SRT file whose cue runs from 0.2 to 0.7 s.
func oneCue(text string) string { return "1\r\n00:00:00,200 --> 00:00:00,700\r\n" + text + "\r\n" }

// secondOfFilm is a file of that extension with just a picture, and with an English subtitle inside if it is Matroska.
func secondOfFilm(t *testing.T, extension string) string {
	path := filepath.Join(t.TempDir(), "film"+extension)
	args := strings.Fields("-v error -f lavfi -i testsrc2=d=1:s=64x48")
	if extension == ".mkv" {
		args = append(args, "-i", tempFile(t, "cue.srt", []byte(oneCue("Inside"))), "-metadata:s:s", "language=eng", "-disposition:s", "hearing_impaired")
	}

	command := exec.Command(nettest.Tool(t, "ffmpeg"), append(args, "-c:v", "mpeg2video", path)...)
	if output, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%v: %v: %s", command, err, output)
	}
	return fileText(t, path)
}

// menuOn follows the titles on the air. The function waits until they are these, each as "name=heading year series SxE".
func menuOn(t *testing.T, box *nettest.Host) (await func(want ...string)) {
	var shown transcript
	done := make(chan struct{})
	t.Cleanup(func() { <-done })
	go func() {
		defer close(done)
		for catalog, err := range receiver.Watch(t.Context(), configOn(box)) {
			if err != nil {
				t.Error(err)
			}
			var rows []string
			for _, l := range catalog.Titles {
				rows = append(rows, fmt.Sprintf("%s=%s %d %s %dx%d", l.Name, l.Heading, l.Year, l.Series, l.Season, l.Episode))
			}
			fmt.Fprintln(&shown, "\n"+strings.Join(rows, "|"))
		}
	}()

	return func(want ...string) {
		t.Helper()
		defer func() {
			if t.Failed() {
				t.Logf("the menu has shown:%s", shown.String())
			}
		}()
		row := strings.Join(want, "|")
		nettest.Eventually(t, "the menu "+row, func() bool { return strings.HasSuffix(shown.String(), "\n"+row+"\n") })
	}
}

func TestALibraryIsServedAsItIsKeptAndAsItChanges(t *testing.T) {
	s, library := newSite(t), shelves{t, t.TempDir()}
	box, cache := s.AddHost("box"), t.TempDir()
	matroska, stream := secondOfFilm(t, ".mkv"), secondOfFilm(t, ".ts")
	for path, content := range map[string]string{
		"Movies/Tides (2024)/Tides (2024).ts":                stream,
		"Movies/Tides (2024)/Tides (2024).fr.forced.srt":     oneCue("Mar\xe9e haute"),
		"Movies/Tides (2024)/movie.nfo":                      "<movie><title>The Tides</title><plot>The sea comes in.</plot></movie>",
		"Movies/Tides (2024)/poster.jpg":                     string(clip.Describe().Poster),
		"Movies/Tides (2024)/trailer.ts":                     stream,
		"Movies/Low Water (2019)/Low Water (2019)-cd1.mkv":   matroska,
		"Movies/Low Water (2019)/Low Water (2019)-cd2.mkv":   matroska,
		"Movies/Low Water (2019)/Extras/<img> Interview.mkv": matroska,
		"Movies/#recycle/Deleted.ts":                         stream,
		"Movies/...And Back Again.ts":                        stream,
		"Shows/Harbour/Season 01/S01E01.ts":                  stream,
		"Shows/Harbour/Season 01/S01E01.nfo":                 "<episodedetails><title>Pilot</title></episodedetails>",
	} {
		library.put(path, content)
	}
	flags := []string{"-r", library.dir, "--channels", "2", "--margin", testMargin.String(), "--cache-dir", cache}
	headEnd := serve(t, s.headEnd, append(flags, "--http", ":8080")...)

	// info gives a title's guide, and the WebVTT of one of its subtitles unless track is empty.
	info := func(name, track string) (titleInfo, string) {
		t.Helper()
		saved := tempFile(t, "saved.vtt", nil)
		args := []string{"info", "--iface", box.Interface, "--timeout", patience.String(), "--json"}
		if track != "" {
			args = append(args, "--subtitle", saved, "--track", track)
		}
		guide := fromJSON[titleInfo](t, start(t, box, append(args, "--", name)...).wait().succeeded().stdout)
		return guide, fileText(t, saved)
	}
	subtitlesOf := func(guide titleInfo) string {
		text, _ := json.Marshal(guide.Subtitles)
		return string(text)
	}

	const again, low = "...And Back Again=...And Back Again 0  0x0", "Low Water (2019)=Low Water 2019  0x0"
	awaitMenu := menuOn(t, box)
	awaitMenu(again, "Harbour - S01E01=Pilot 0 Harbour 1x1", low, "Tides (2024)=The Tides 2024  0x0")

	tides, french := info("Tides (2024)", "fre")
	expectEqual(t, "the plot", tides.Plot, "The sea comes in.")
	expectEqual(t, "the subtitles", subtitlesOf(tides), `[{"number":1,"language":"fr","name":"","forced":true,"sdh":false}]`)
	expectEqual(t, "the French", french, "WEBVTT\n\n00:00:00.200 --> 00:00:00.700\nMarée haute\n")
	piped := start(t, box, "info", "Tides (2024)", "--iface", box.Interface, "--timeout", patience.String(), "--subtitle", "-")
	expectEqual(t, "the French on standard output", piped.wait().succeeded().stdout, french)

	parts, english := info("Low Water (2019)", "1")
	expectBetween(t, "the length of both parts", parts.Duration, 1.9, 2.1)
	expectEqual(t, "their subtitles", subtitlesOf(parts), `[{"number":1,"language":"en","name":"","forced":false,"sdh":true}]`)
	expectEqual(t, "their cues", english, "WEBVTT\n\n00:00:00.200 --> 00:00:00.700\nInside\n\n00:00:01.200 --> 00:00:01.700\nInside\n")

	for _, want := range []string{"-cd2.mkv", "<img> Interview.mkvit lies in a folder of extras", "trailer.tsit is named as a trailer", "#recyclea NAS"} {
		if shown := s.statusText(); !strings.Contains(shown, want) {
			t.Errorf("the status page lacks %q:\n%s", want, shown)
		}
	}
	log := headEnd.stderr.String()
	if estimate, _, _ := strings.Cut(log, "On the air:"); !strings.Contains(estimate, "has 4 titles. On the air together") || !strings.Contains(estimate, "remuxes of 1 title,") {
		t.Errorf("no cost is given before the start:\n%s", log)
	}

	// New folders come with files of the same names, a sidecar changes, and a film goes.
	library.put("Shows/Lighthouse/Season 01/S01E01.ts", stream)
	library.put("Films/Tides (2024).ts", stream)
	library.put("Shows/Harbour/tvshow.nfo", "<tvshow><title>The Harbour</title><year>2010</year></tvshow>")
	library.put("Shows/Harbour/Season 01/S01E01.ru.srt", oneCue("\xcf\xf0\xe8\xeb\xe8\xe2"))
	library.put("Shows/Harbour/Season 01/S01E01.de.srt", "Kaputt")
	if err := os.RemoveAll(library.in("Movies/Low Water (2019)")); err != nil {
		t.Fatal(err)
	}
	awaitMenu(again, "Harbour - S01E01=Pilot 2010 The Harbour 1x1", "Lighthouse - S01E01=Lighthouse - S01E01 0 Lighthouse 1x1",
		"Tides (2024)=The Tides 2024  0x0", "Tides (2024) (2)=Tides 2024  0x0")
	headEnd.awaitLog(`"S01E01.de.srt" is not used`)

	pilot, russian := info("Harbour - S01E01", "ru")
	expectEqual(t, "the episode", fmt.Sprint(pilot.Series, " ", pilot.Season, " ", pilot.Episode), "The Harbour 1 1")
	expectEqual(t, "the Russian", russian, "WEBVTT\n\n00:00:00.200 --> 00:00:00.700\nПрилив\n")
	expectEqual(t, "the titles that went off the air", strings.Count(headEnd.stderr.String(), "Off the air"), 1)

	// The newcomer's path comes first, so only the record of names keeps it from taking the name at a restart.
	headEnd.interrupt().succeeded()
	var names []string
	for _, plan := range fromJSON[[]planReport](t, execute(t, slices.Concat([]string{"plan", "--json"}, flags)...).succeeded().stdout) {
		names = append(names, plan.Title)
	}
	expectEqual(t, "the names by path", strings.Join(names, "|"), "Tides (2024) (2)|...And Back Again|Tides (2024)|Harbour - S01E01|Lighthouse - S01E01")
}

func TestASubfolderIsNotSearchedWithoutTheFlag(t *testing.T) {
	library := shelves{t, t.TempDir()}
	library.put("Movies/Tides.ts", string(clip.Bytes()))
	if said := execute(t, "plan", library.dir).failed(exitFailure, "holds no films").stderr; !strings.Contains(said, "--recursive") {
		t.Errorf("the flag is not named:\n%s", said)
	}
}

func TestALibraryTooLargeForTheInterfaceIsToldToBeOnDemand(t *testing.T) {
	s, library := newSite(t), shelves{t, t.TempDir()}
	for _, name := range []string{"a/one", "b/two"} {
		// While it is open for writing it is counted, and is not sent.
		library.put(name, strings.Repeat("x", 1<<20))
		held, err := os.OpenFile(library.in(name), os.O_WRONLY, 0)
		if err != nil {
			t.Fatal(err)
		}
		defer held.Close()
	}

	headEnd := start(t, s.headEnd, "serve", "-r", library.dir, "--iface", "eth0", "--bitrate", "1G", "--loss", "0", "--cache-dir", "")
	headEnd.awaitLog("eth0 carries 10 Gb/s, so they cannot all be on the air. Give --on-demand")
	expectEqual(t, "the total", strings.Contains(headEnd.interrupt().stderr, "take about 12.5 Gb/s"), true)
}

func TestASubtitleIsChosenByNumberOrLanguage(t *testing.T) {
	subtitles := []receiver.Subtitle{{Language: "en", Forced: true}, {Language: "en"}, {Language: "pt-BR", SDH: true}, {Language: "fil"}}
	for track, want := range map[string]int{"": 0, "2": 1, "en": 1, "ENG": 1, "pt": 2, "pt-BR": 2} {
		if got, err := chooseSubtitle(receiver.Title{}, subtitles, track); got != subtitles[want] {
			t.Errorf("%q gives %+v, %v", track, got, err)
		}
	}

	for _, track := range []string{"0", "5", "fi", "pt-PT", "no such"} {
		if _, err := chooseSubtitle(receiver.Title{}, subtitles, track); err == nil || !strings.Contains(err.Error(), "3: pt-BR, SDH") {
			t.Errorf("%q gives %v", track, err)
		}
	}
}

func TestASubtitleCannotActOnATerminal(t *testing.T) {
	const forged = "WEBVTT\n\n\x1b[2JMarée\n"
	for isTerminal, want := range map[bool]string{false: forged, true: "WEBVTT\n\n\\x1b[2JMarée\n"} {
		var printed strings.Builder
		if err := printSubtitle(&printed, []byte(forged), isTerminal); err != nil {
			t.Fatal(err)
		}
		expectEqual(t, "the text", printed.String(), want)
	}
}

func TestInfoRefusesSubtitleFlagsThatCannotWork(t *testing.T) {
	execute(t, "info", "film", "--track", "fr").failed(exitWrongCall, "--track needs --subtitle")
	execute(t, "info", "film", "--subtitle", "-", "--json").failed(exitWrongCall, "would share standard output")
}
