package guard

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

// checkSavedTitleAndKey upgrades both ends of a site whose box keeps its title in a file.
func checkSavedTitleAndKey(t *testing.T, today version) {
	host := nettest.NewHost(t)
	key := release.newKeyFile(t, host)
	film, content := shortFilm(t)
	const flags = shortFilmFlags + "--http :8080 --on-demand --key-file"
	headEnd := release.serve(t, host, flags, key, film)
	titles := write(t, "titles.json", release.listed(t, host, "--key-file", key))
	headEnd.interrupt()

	today.serve(t, host, flags, key, film)
	// On a group where nothing is announced, the box has only the file to go by.
	viewing := today.tuneIn(t, host, "--instant --announce 239.192.80.72:7570", "--key-file", key, "--title-file", titles)
	viewing.gets(content)
	viewing.counted("repaired_bytes")
}

// listed is the output of list --json, once a busy head-end has made itself heard.
func (v version) listed(t *testing.T, host *nettest.Host, args ...string) (titles string) {
	t.Helper()
	nettest.Eventually(t, "a title in the list", func() bool {
		titles = start(t, host, v.command(), "list --iface lo --json", args...).output()
		return strings.Contains(titles, "film")
	})
	return titles
}

// checkCachedParity plays, with loss, the start of a file that is large enough to have its timing and parity kept.
func checkCachedParity(t *testing.T, today version) {
	host, cache := nettest.NewHost(t), t.TempDir()
	film, content := noiseFilm(t, 64<<20)
	const flags, enough = "--bitrate 2M --channels 6 --margin 1s --loss 10% --cache-dir", 300_000
	release.serve(t, host, flags, cache, film).interrupt()
	saved := map[string]os.FileInfo{}
	for _, kind := range []string{"timing", "parity"} {
		path := cached(t, cache, kind)
		info, err := os.Stat(path)
		must(t, err)
		saved[path] = info
	}

	today.serve(t, host, flags, cache, film)
	host.Lose(0.1)
	viewing := today.tuneIn(t, host, "")
	viewing.awaitOutput(enough)
	if !strings.HasPrefix(content, viewing.interrupt()) {
		t.Error("the bytes received are not the film's")
	}
	viewing.counted("recovered")
	for path, before := range saved {
		if after, err := os.Stat(path); err != nil || !after.ModTime().Equal(before.ModTime()) {
			t.Errorf("%s was made again, not opened", filepath.Base(path))
		}
	}
}

// checkCachedRemux wants a sound remux served as it is, since boxes and saved titles know a title by its hash.
func checkCachedRemux(t *testing.T, today version) {
	host, cache, film := nettest.NewHost(t), t.TempDir(), filepath.Join(t.TempDir(), "film.mp4")
	start(t, host, nettest.Tool(t, "ffmpeg"), "-v error -i", write(t, "clip.ts", string(clip.Bytes())), "-t", "2", "-c", "copy", film).output()
	const flags = "--channels 3 --margin 1s --cache-dir"
	release.serve(t, host, flags, cache, film).interrupt()
	content := read(t, cached(t, cache, "remux"))

	today.serve(t, host, flags, cache, film)
	today.tuneIn(t, host, "").gets(content)
}

// cached finds the one file of a kind that the release has put in its cache.
func cached(t *testing.T, cache, kind string) string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(cache, "*", kind+"-*"))
	if err != nil || len(paths) != 1 {
		t.Fatalf("the release cached %q as its %s: %v", paths, kind, err)
	}
	return paths[0]
}
