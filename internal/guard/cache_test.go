package guard

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

// A cacheCase is a film of which a head-end keeps something in its cache.
type cacheCase struct {
	film  func(*testing.T, *nettest.Host) (path string)
	flags string
	// since is the earliest release that can serve the film so, or "" if all can.
	since string
	// kinds are the files that are kept, each with the earliest release that keeps it, or "" if all do.
	// Plans are left out: a head-end uses only those that its own build made.
	kinds map[string]string
	// sent is the kind of file that is sent in the film's place, if one is.
	sent string
}

// Timing, parity, the index and the opening's hash are kept only for a film of 64 MiB or more.
var cacheCases = map[string]cacheCase{
	"opaque": {
		film: func(t *testing.T, _ *nettest.Host) string {
			path, _ := noiseFilm(t, 64<<20)
			return path
		},
		flags: "--bitrate 2M --channels 6",
		kinds: map[string]string{"timing": "", "parity": "", "opening": "0.2.0"},
	},
	"MPEG-TS": {
		film: func(t *testing.T, host *nettest.Host) string {
			path := clipFilm(t, host, ".ts", "-t 280 -c copy -muxrate 2M")
			addSidecars(t, path)
			return path
		},
		flags: "--channels 6",
		kinds: map[string]string{"timing": "", "parity": "", "opening": "0.2.0", "index": "0.2.0", "poster": "0.2.0"},
	},
	"remuxed": {
		film:  func(t *testing.T, host *nettest.Host) string { return clipFilm(t, host, ".mp4", "-t 2 -c copy") },
		flags: "--channels 3",
		kinds: map[string]string{"remux": "", "report.remux": "0.2.0"},
		sent:  "remux",
	},
	"transcoded": {
		film: func(t *testing.T, host *nettest.Host) string {
			return clipFilm(t, host, ".mkv", "-t 2 -c:v copy -c:a pcm_s16le")
		},
		flags: "--channels 3 --transcode",
		since: "0.2.0",
		kinds: map[string]string{"transcode": "", "report.transcode": ""},
		sent:  "transcode",
	},
}

// checkCache starts today's head-end on the cache that a release filled.
func checkCache(t *testing.T) {
	for name, c := range cacheCases {
		runParallel(t, name, func(t *testing.T) { forReleasesSince(t, c.since, c.check) })
	}
}

func (c cacheCase) check(t *testing.T, release version) {
	host := nettest.NewHost(t)
	film := c.film(t, host)
	cache := t.TempDir()
	flags := c.flags + " --margin 1s --loss 10% --cache-dir"

	headEnd := release.serve(t, host, flags, cache, film)
	before, _ := release.list(host, headEnd)
	headEnd.interrupt()
	saved := map[string]savedFile{}
	for kind, since := range c.kinds {
		if release.atLeast(since) {
			saved[kind] = noteFile(t, filepath.Join(cache, "*", kind+"-*"))
		}
	}

	after, _ := today.list(host, today.serve(t, host, flags, cache, film))
	checkSameHashes(t, before, after)

	// The box needs the parity, so wrong parity gives wrong bytes.
	withholdSome(host)
	viewing := today.tuneIn(t, host, "")
	if c.sent != "" {
		viewing.gets(saved[c.sent].content)
	} else {
		viewing.getsStartOf(read(t, film))
	}
	viewing.counted("recovered")

	for _, file := range saved {
		file.checkReused(t)
	}
}

// checkSameHashes wants every hash that the release announced, since boxes and saved titles know things by them.
func checkSameHashes(t *testing.T, before, after title) {
	t.Helper()
	if after.SHA256 != before.SHA256 {
		t.Errorf("the title's hash was %s, and is %s", before.SHA256, after.SHA256)
	}
	if before.Opening.Packets > 0 && after.Opening != before.Opening {
		t.Errorf("the opening was %+v, and is %+v", before.Opening, after.Opening)
	}
	for _, part := range before.Guide {
		if !slices.Contains(after.Guide, part) {
			t.Errorf("the guide had %+v, and has %+v", part, after.Guide)
		}
	}
}
