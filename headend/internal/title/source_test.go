package title

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/clip"
)

// transcoded makes a film that must be transcoded, and returns its path and its bytes.
func transcoded(t *testing.T) (path string, content []byte) {
	path = filepath.Join(t.TempDir(), "film.wav")
	ffmpeg(t, "-f lavfi -i sine=d=1", path)
	return path, must(os.ReadFile(path))
}

// awaitNewStamp repeats a change until the file system's clock, which may be coarse, shows it.
func awaitNewStamp(path string, change func()) {
	stamp := func() string {
		file := must(openChecked(path))
		defer file.Close()
		return file.identity()
	}
	for before := stamp(); stamp() == before; {
		change()
	}
}

func TestATranscodeOutlastsWhatChangesNoByte(t *testing.T) {
	path, content := transcoded(t)
	o := Options{CacheDir: t.TempDir(), Transcode: true}
	_, made := openedAs(t, path, o)
	t.Setenv("PATH", "") // so that nothing can be made again

	check := func(change, path string) {
		t.Helper()
		if _, sent := openedAs(t, path, o); !os.SameFile(made, sent) {
			t.Errorf("after %s, another file is sent", change)
		}
	}

	awaitNewStamp(path, func() { must(0, os.Chmod(path, 0o640)) })
	check("chmod", path)

	link := filepath.Join(t.TempDir(), "link.wav")
	must(0, os.Link(path, link))
	check("a hard link", path)

	must(0, os.Chtimes(path, time.Time{}, time.Unix(1e9, 0)))
	check("touch", path)

	must(0, os.Rename(write(t, t.TempDir(), "copy", content), path))
	check("a restore from a copy", path)

	renamed := filepath.Join(t.TempDir(), "renamed.wav")
	must(0, os.Rename(path, renamed))
	check("a rename", renamed)

	RemoveCache(o.CacheDir, path)
	check("the removal of the old name's cache", renamed)
}

func TestATranscodeOfRelease020IsKeptAndThenOutlastsChmod(t *testing.T) {
	path, _ := transcoded(t)
	o := Options{CacheDir: t.TempDir(), Transcode: true}
	_, made := openedAs(t, path, o)
	must(0, os.Remove(cachedFiles(o, kindSource)[0])) // which leaves the cache as 0.2.0 did
	t.Setenv("PATH", "")

	openedAs(t, path, o)
	awaitNewStamp(path, func() { must(0, os.Chmod(path, 0o640)) })
	if _, sent := openedAs(t, path, o); !os.SameFile(made, sent) {
		t.Error("another file is sent")
	}
}

func TestOtherBytesOfTheSameSizeAndDateAreTranscodedAfresh(t *testing.T) {
	path, content := transcoded(t)
	o := Options{CacheDir: t.TempDir(), Transcode: true}
	first, _ := openedAs(t, path, o)

	date := must(os.Stat(path)).ModTime()
	clear(content[len(content)/2:][:1000])
	twin := write(t, t.TempDir(), "twin.wav", content)
	must(0, os.Chtimes(twin, date, date))
	if other, _ := openedAs(t, twin, o); other.SHA256 == first.SHA256 {
		t.Error("another file got the first one's transcode")
	}

	awaitNewStamp(path, func() { must(0, errors.Join(os.WriteFile(path, content, 0o600), os.Chtimes(path, date, date))) })
	if rewritten, _ := openedAs(t, path, o); rewritten.SHA256 == first.SHA256 {
		t.Error("a file that was rewritten in place kept its transcode")
	}
	if kept := cachedFiles(o, kindTranscode); len(kept) != 2 {
		t.Errorf("two films have the transcodes %q", kept)
	}
}

func TestPlaylistsThatOnlyLookAlikeShareNoRemux(t *testing.T) {
	const size = 188 * 1000
	o := Options{CacheDir: t.TempDir()}
	for _, segment := range [][]byte{clip.Bytes()[:size], clip.Bytes()[size : 2*size]} {
		dir := t.TempDir()
		must(0, os.Chtimes(write(t, dir, "0.ts", segment), time.Time{}, time.Unix(1, 0)))
		title, _ := openedAs(t, write(t, dir, "film.m3u8", []byte("#EXTM3U\n#EXT-X-TARGETDURATION:60\n0.ts\n#EXT-X-ENDLIST\n")), o)
		if !bytes.Equal(must(os.ReadFile(title.file.Name())), segment) {
			t.Error("another playlist's segment is sent")
		}
	}
}
