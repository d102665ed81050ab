package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

const clipFramesPerSecond = 25

// cutOfClip is the start of the built-in clip as MPEG-TS.
func cutOfClip(t testing.TB, name string, length time.Duration) film {
	t.Helper()
	path := convertClip(t, name+".ts", length, "-c", "copy")
	return film{name: name, path: path, content: fileText(t, path)}
}

// convertClip has ffmpeg write the start of the built-in clip to a file.
func convertClip(t testing.TB, file string, length time.Duration, options ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), file)
	args := append([]string{"-v", "error", "-i", "-", "-t", fmt.Sprint(length.Seconds())}, options...)
	command := exec.Command(nettest.Tool(t, "ffmpeg"), append(args, path)...)
	command.Stdin = bytes.NewReader(clip.Bytes())
	if output, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%v: %v: %s", command, err, output)
	}
	return path
}

// decodeOn starts ffmpeg on a host, to decode an input of sound and pictures.
func decodeOn(t testing.TB, host *nettest.Host, input ...string) *process {
	t.Helper()
	args := slices.Concat(strings.Fields("-nostdin -v error -xerror -threads 1"), input, strings.Fields("-f framecrc -"))
	command := host.Command(nettest.Tool(t, "ffmpeg"), args...)
	command.Env = []string{} // no proxy
	return launch(t, command, args)
}

// decodedCleanly waits for decodeOn, and checks that it made no complaint and showed that much film.
func decodedCleanly(t testing.TB, decoder *process, length time.Duration) {
	t.Helper()
	got := decoder.wait().succeeded()
	pictures, want := strings.Count(got.stdout, "\n0,"), int(length.Seconds()*clipFramesPerSecond)
	expectEqual(t, "ffmpeg's complaints", got.stderr, "")
	expectBetween(t, "the pictures decoded", pictures, want-2, want+2)
	if !strings.Contains(got.stdout, "\n1,") {
		t.Error("ffmpeg decoded no sound")
	}
}

func TestOtherContainersPlayAsTransportStreams(t *testing.T) {
	t.Parallel()
	const length = 3 * time.Second
	for file, options := range map[string][]string{
		"film.mp4":  {"-c", "copy"},
		"film.MKV":  {"-c", "copy"},
		"film.mpg":  {"-c:v", "mpeg2video", "-s", "160x90", "-c:a", "mp2", "-b:a", "64k"},
		"film.m2ts": {"-c", "copy", "-mpegts_m2ts_mode", "1"},
	} {
		t.Run(file, func(t *testing.T) {
			s, f := newSite(t), film{name: "film", path: convertClip(t, file, length, options...)}
			box := s.AddHost("box")
			first := s.broadcast(f, "--channels", "3")
			if f.content = tuneIn(t, box, f).wait().succeeded().stdout; filepath.Ext(file) == ".m2ts" && f.content != fileText(t, f.path) {
				t.Error("a transport stream was not sent as it is")
			}
			decodedCleanly(t, decodeOn(t, box, "-i", tempFile(t, "received.ts", []byte(f.content))), length)

			first.interrupt().succeeded()
			s.broadcast(f, "--channels", "3") // with an empty cache
			tuneIn(t, box, f).gotExactBytes()
		})
	}
}

func TestWithoutFFmpegTheCommandToRunIsGiven(t *testing.T) {
	t.Parallel()
	args := []string{"plan", convertClip(t, "film.mp4", time.Second, "-c", "copy")}
	command := commandOn(t, nettest.NewHost(t), args...)
	command.Env = append(command.Env, "PATH="+t.TempDir())
	launch(t, command, args).wait().failed(exitFailure, "film.mp4", "ffmpeg ", "-i ")
}

func TestAFolderOfOddNamesIsServed(t *testing.T) {
	s, folder := newSite(t), t.TempDir()
	content := cutOfClip(t, "film", time.Second).content
	titles := map[string]string{ // file name: title
		"two words.ts":    "two words",
		"Ame\u0301lie.TS": "Am\u00e9lie",
		"-dash.ts":        "-dash",
		"a.b#c?50%.m2t":   "a.b#c?50%",
	}
	for file := range titles {
		putFile(t, filepath.Join(folder, file), []byte(content))
	}
	putFile(t, filepath.Join(folder, "notes.txt"), []byte("not a film"))
	putFile(t, filepath.Join(folder, "._two words.ts"), []byte("left by macOS"))
	serve(t, s.headEnd, folder, "--channels", "2", "--http", ":8080")

	box := s.AddHost("box")
	dropDataBeyond(box, 0) // so only a repair URL that names the right file can bring a film
	listing := start(t, box, "list").wait().succeeded().stdout
	if got := strings.Count(listing, "\n") - 1; got != len(titles) {
		t.Errorf("%d titles are listed, want %d:\n%s", got, len(titles), listing)
	}
	for file, title := range titles {
		if !strings.Contains(listing, "\n"+title+" ") {
			t.Errorf("%q is not listed:\n%s", title, listing)
		}
		typed := film{name: strings.TrimSuffix(file, filepath.Ext(file)), content: content}
		if report := tuneIn(t, box, typed, "--instant").gotExactBytes(); report.Title != title || report.RepairedBytes == 0 {
			t.Errorf("%q: the report is %+v", file, report)
		}
	}
}

func TestAConversionBesideItsSourceIsTheTitle(t *testing.T) {
	folder := filepath.Dir(tempFile(t, "film.ts", clip.Bytes()))
	putFile(t, filepath.Join(folder, "film.webm"), []byte("never opened"))
	putFile(t, filepath.Join(folder, "empty.mp4"), nil)
	got := execute(t, "plan", "--json", folder).succeeded()
	if plan := fromJSON[planReport](t, got.stdout); plan.Bytes != int64(len(clip.Bytes())) ||
		!strings.Contains(got.stderr, `film.webm": "film.ts" is the title`) || !strings.Contains(got.stderr, `empty.mp4": the file is empty`) {
		t.Errorf("planned %+v, and said:\n%s", plan, got.stderr)
	}
	execute(t, "plan", folder+"/film.ts", folder+"/empty.mp4").failed(exitFailure, "is empty")
}

func TestTwoFilesWithOneTitleAreRefused(t *testing.T) {
	folder := t.TempDir()
	first, second := filepath.Join(folder, "film.ts"), filepath.Join(folder, "film.m2ts")
	putFile(t, first, clip.Bytes())
	if err := os.Link(first, second); err != nil {
		t.Fatal(err)
	}
	execute(t, "plan", folder).failed(exitFailure, strconv.Quote(first), strconv.Quote(second), "rename")
}
