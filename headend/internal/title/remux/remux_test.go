package remux

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/pagodacast/pagodacast/internal/mpegts"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

// inEmptyFolder runs the test in a folder of its own, with ffmpeg at hand.
func inEmptyFolder(t *testing.T) {
	t.Helper()
	nettest.Tool(t, "ffmpeg")
	t.Chdir(t.TempDir())
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func command(t *testing.T, name string, args ...string) {
	t.Helper()
	if out, err := exec.Command(name, args...).CombinedOutput(); err != nil {
		t.Fatalf("%s %q: %v\n%s", name, args, err, out)
	}
}

// makeFilm encodes two seconds of picture (input 0) and sound (input 1).
func makeFilm(t *testing.T, name, options string) {
	t.Helper()
	args := strings.Fields("-v error -f lavfi -i testsrc=d=2:s=64x48,format=yuv420p -f lavfi -i anullsrc=d=2:r=48000 " + options)
	command(t, "ffmpeg", append(args, "file:"+name)...)
}

func read(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(name)
	check(t, err)
	return data
}

func toTS(ctx context.Context, src, dst string) error {
	_, err := ToTS(ctx, src, dst, Options{})
	return err
}

// checkPlays wants a two-second transport stream of these codecs that decodes cleanly.
func checkPlays(t *testing.T, name, codecs string) {
	t.Helper()
	result, err := probe(t.Context(), name)
	check(t, err)
	var got []string
	for _, s := range result.Streams {
		got = append(got, s.Codec)
	}
	if !slices.Equal(got, strings.Fields(codecs)) {
		t.Errorf("codecs %v, want %s", got, codecs)
	}
	timing, err := mpegts.Scan(bytes.NewReader(read(t, name)))
	check(t, err)
	if d := timing.Curve.Duration(); d.Round(time.Second) != 2*time.Second || len(timing.Notes) > 0 {
		t.Errorf("plays for %v, notes %q", d, timing.Notes)
	}
	command(t, "ffmpeg", "-v", "error", "-xerror", "-i", "file:"+name, "-f", "null", "-")
}

// followAdvice runs the command that an error ends with.
func followAdvice(t *testing.T, err error) {
	t.Helper()
	if strings.ContainsFunc(err.Error(), unicode.IsControl) {
		t.Errorf("control characters in %q", err)
	}
	command(t, "bash", "-c", err.Error()[strings.LastIndex(err.Error(), ": ffmpeg ")+2:])
}

func TestToTS(t *testing.T) {
	tests := []struct{ name, options, container, codecs string }{
		{"-a café: 100%d.MP4", "-c:v libx264 -c:a aac -f mp4", "MP4", "h264 aac"},
		{"concat:film.mpg", "-c:v mpeg2video -bf 2 -c:a mp2 -f vob", "MPEG program stream", "mpeg2video mp2"},
		{"film.avi", "-c:v mpeg4 -bf 2 -c:a ac3", "AVI", "mpeg4 ac3"},
	}
	for _, test := range tests {
		t.Run(test.container, func(t *testing.T) {
			inEmptyFolder(t)
			makeFilm(t, test.name, test.options)
			if got := Container(read(t, test.name)[:16]); got != test.container {
				t.Errorf("container %q, want %q", got, test.container)
			}
			check(t, toTS(t.Context(), test.name, "-out: 1.ts"))
			check(t, toTS(t.Context(), test.name, "again.ts"))
			if !bytes.Equal(read(t, "-out: 1.ts"), read(t, "again.ts")) {
				t.Error("two runs differ")
			}
			checkPlays(t, "again.ts", test.codecs)
		})
	}
}

func TestContainerOfOtherFiles(t *testing.T) {
	for _, head := range []string{"", "\x00", "\x47\x40\x00\x10\x00\x00\xb0\x0d", "The free world", "RIFF\x00\x00\x00\x00WEBPVP8 "} {
		if got := Container([]byte(head)); got != "" {
			t.Errorf("%q is taken for %s", head, got)
		}
	}
}

func TestAdviceWithoutFFmpeg(t *testing.T) {
	inEmptyFolder(t)
	path := os.Getenv("PATH")
	for src, dst := range map[string]string{
		"-it's $HOME: é.webm": "-it's $HOME: é.ts",
		"two\nlines'.mp4":     "two\nlines'.ts",
		"misnamed.ts":         "misnamed.remuxed.ts",
	} {
		makeFilm(t, src, "-c:v libvpx -s 63x47 -c:a libvorbis -f webm")
		t.Setenv("PATH", "")
		err := toTS(t.Context(), src, "out.ts")
		t.Setenv("PATH", path)
		if !errors.Is(err, ErrNoFFmpeg) {
			t.Fatalf("got %v", err)
		}
		followAdvice(t, err)
		checkPlays(t, dst, "h264 aac")
	}
}

func TestAFilmShorterThanItSaysIsNoted(t *testing.T) {
	inEmptyFolder(t)
	makeFilm(t, "half.avi", "-c:v mpeg4 -g 1 -an")
	check(t, os.Truncate("half.avi", int64(len(read(t, "half.avi")))/2))
	report, err := ToTS(t.Context(), "half.avi", "out.ts", Options{})
	if err != nil || len(report.Notes) != 1 || !strings.Contains(report.Notes[0], "the file says 2.0 s") {
		t.Errorf("%v, %v", report, err)
	}
}

func TestFailureChangesNothing(t *testing.T) {
	inEmptyFolder(t)
	makeFilm(t, "film.mp4", "-c:v libx264 -c:a aac")
	command(t, "ffmpeg", strings.Fields("-i film.mp4 -c copy no-index.mp4 -c copy half.mkv -c copy -movflags faststart half.mp4")...)
	for _, name := range []string{"no-index.mp4", "half.mp4", "half.mkv"} {
		check(t, os.Truncate(name, int64(len(read(t, name)))*3/4))
	}
	check(t, os.WriteFile("playlist.mp4", []byte("ffconcat version 1.0\nfile film.mp4\n"), 0o600))
	check(t, os.WriteFile("out.ts", []byte("old"), 0o600))
	before, _ := os.ReadDir(".")
	for src, want := range map[string]string{
		"no-index.mp4": "ffprobe failed",
		"half.mp4":     "cut short",
		"half.mkv":     "cut short",
		"playlist.mp4": "whitelist",
		"out.ts":       "overwrite",
		".":            "not a regular file",
	} {
		if err := toTS(t.Context(), src, "out.ts"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", src, err, want)
		}
	}
	if err := toTS(t.Context(), "missing.mp4", "out.ts"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("missing file: %v", err)
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if err := toTS(cancelled, "film.mp4", "out.ts"); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
	if after, _ := os.ReadDir("."); len(after) != len(before) || string(read(t, "out.ts")) != "old" {
		t.Errorf("the folder changed: %v", after)
	}
}
