package title

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

const testPicture = "-f lavfi -i testsrc2=d=1:s=64x48 "

func ffmpeg(t *testing.T, options string, more ...string) {
	t.Helper()
	if out, err := exec.Command(nettest.Tool(t, "ffmpeg"), append(strings.Fields("-v error "+options), more...)...).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
}

// openedAs opens and closes a file, and gives the title and the cached file that it would be sent from.
func openedAs(t *testing.T, path string, o Options) (*Title, os.FileInfo) {
	t.Helper()
	title, err := openPath(t.Context(), path, o)
	if err != nil {
		t.Fatal(err)
	}
	must(0, title.Close())
	return title, title.file.opened
}

func TestARemuxOfRelease010IsKeptOnlyIfSound(t *testing.T) {
	for name, c := range map[string]struct {
		options, note string
		kept          bool
	}{
		"good.mkv":       {testPicture + "-f lavfi -i sine=d=1 -f lavfi -i sine=d=1 -map 0 -map 1 -map 2 -c:a:0 aac -c:a:1 flac", "flac", true},
		"no headers.mp4": {testPicture + "-c:v mpeg4", "", false},
		"unordered.avi":  {testPicture + "-c:v libx264", "", false},
		"few PCRs.m4a":   {"-f lavfi -i sine=d=1", "", false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path, o := filepath.Join(t.TempDir(), name), Options{CacheDir: t.TempDir()}
			ffmpeg(t, c.options, path)
			source := must(openChecked(path))
			defer source.Close()
			cache := cacheAt(o.CacheDir, source.Name())
			must(0, cache.createOrUseTemporary())
			old := must(cache.file(kindRemux, source.identity(), func(temporary string) error {
				ffmpeg(t, "-fflags +genpts -i", slices.Concat([]string{path}, strings.Fields("-map 0:v? -map 0:a:0? -c copy -fflags +bitexact -f mpegts"), []string{temporary})...)
				return nil
			}))
			before := must(os.Stat(old))

			title, sent := openedAs(t, path, o)
			if notes := strings.Join(title.Notes, ""); os.SameFile(before, sent) != c.kept || !strings.Contains(notes, c.note) {
				t.Errorf("kept: %v, with the notes %q", !c.kept, notes)
			}
			if standby, _ := openedAs(t, path, Options{}); standby.SHA256 != title.SHA256 {
				t.Error("a head-end with no cache sends other bytes")
			}
		})
	}
}

func TestATranscodingIsMadeOnceAndOnlyOnRequest(t *testing.T) {
	path := filepath.Join(t.TempDir(), "film.mkv")
	ffmpeg(t, testPicture+"-f lavfi -i sine=d=1 -map 0 -map 1 -map 1 -c:v libx264 -c:a:0 flac -c:a:1 mp2", path)
	plain := Options{CacheDir: t.TempDir()}
	var done, length atomic.Int64
	transcode := Options{CacheDir: plain.CacheDir, Transcode: true, Progress: func(soFar, all time.Duration) {
		done.Store(int64(soFar))
		length.Store(int64(all))
	}}
	copied, _ := openedAs(t, path, plain)
	first, made := openedAs(t, path, transcode)
	if done, length := time.Duration(done.Load()), time.Duration(length.Load()); first.SHA256 == copied.SHA256 || done < length/2 || length == 0 {
		t.Errorf("%v of %v was transcoded", done, length)
	}

	t.Setenv("PATH", "") // a restart needs no ffmpeg
	if again, _ := openedAs(t, path, plain); again.SHA256 != copied.SHA256 || !slices.Equal(again.Notes, copied.Notes) {
		t.Errorf("without Transcode, the notes are %q", again.Notes)
	}
	if again, reused := openedAs(t, path, transcode); !os.SameFile(made, reused) || !slices.Equal(again.Notes, first.Notes) {
		t.Errorf("a restart has another file, or the notes %q", again.Notes)
	}
}

func TestAPlaylistFollowsItsSegments(t *testing.T) {
	t.Setenv("PATH", "") // segments of MPEG-TS need no ffmpeg
	dir, o := t.TempDir(), Options{CacheDir: t.TempDir()}
	path := write(t, dir, "film.m3u8", []byte("#EXTM3U\n#EXT-X-TARGETDURATION:60\n0.ts\n1.ts\n#EXT-X-ENDLIST\n"))
	write(t, dir, "0.ts", clip.Bytes()[:188*500])
	for _, size := range []int{188 * 1000, 188 * 2000} {
		write(t, dir, "1.ts", clip.Bytes()[188*500:size])
		title := must(openPath(t.Context(), path, o))
		if sent := must(os.ReadFile(title.file.Name())); !bytes.Equal(sent, clip.Bytes()[:size]) {
			t.Errorf("%d bytes are sent, want the segments' %d", len(sent), size)
		}
		must(0, title.Close())
	}
}

func TestAStreamThatStartsLikeSoundIsSentAsItIs(t *testing.T) {
	cut := append([]byte{0xff, 0xff, 0xff}, clip.Bytes()...)
	if title, _ := openedAs(t, write(t, t.TempDir(), "cut.mp3", cut), Options{}); title.Timing.Size != int64(len(cut)) {
		t.Errorf("%d bytes are sent of %d", title.Timing.Size, len(cut))
	}
}
