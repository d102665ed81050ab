package title

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/headend/internal/title/remux"
)

// identityOf is the identity that 0.2.0 gave a film's remuxes.
func identityOf(path string) string {
	source := must(openChecked(path))
	defer source.Close()
	return source.identity() + must(segmentsIdentity(source))
}

// plantRemux leaves in the cache what 0.2.0 would: a remux that ffmpeg makes of input, and a report with no version.
func plantRemux(t *testing.T, path, input string, o Options, k kind, notes ...string) os.FileInfo {
	t.Helper()
	identity := identityOf(path)
	cache := cacheAt(o.CacheDir, path)
	must(0, cache.createOrUseTemporary())
	ffmpeg(t, "-i", input, "-c", "copy", "-f", "mpegts", cache.path(k, identity))
	cache.saveReport(k, identity, remux.Report{Notes: notes, Transcoded: k == kindTranscode})
	return must(os.Stat(cache.path(k, identity)))
}

func TestTheNotesOfRelease020AreCorrectedAndItsTranscodeKept(t *testing.T) {
	path := filepath.Join(t.TempDir(), "film.mp4")
	ffmpeg(t, testPicture+"-c:v mpeg2video", path)

	// The film gets a matrix that swaps its axes, and a hole.
	film := must(os.ReadFile(path))
	const one, zero, matrixAt = "\x00\x01\x00\x00", "\x00\x00\x00\x00", 44
	copy(film[bytes.Index(film, []byte("tkhd"))+matrixAt:], zero+one+zero+one+zero)
	clear(film[len(film)/3 : len(film)*2/3])
	write(t, filepath.Dir(path), "film.mp4", film)

	o := Options{CacheDir: t.TempDir(), Transcode: true}
	before := plantRemux(t, path, path, o, kindTranscode,
		"re-encoded: it comes out mirrored, as MPEG-TS cannot say to flip it", "it plays for 1.0 s, where the file says 21.0 s")

	title, sent := openedAs(t, path, o)
	notes := strings.Join(title.Notes, "\n")
	if !os.SameFile(before, sent) {
		t.Error("it was transcoded again")
	}
	for phrase, want := range map[string]bool{"re-encoded: it comes out sideways and mirrored": true, "it is damaged": true, "it plays for": false} {
		if strings.Contains(notes, phrase) != want {
			t.Errorf("%q is noted: %v; the notes are:\n%s", phrase, !want, notes)
		}
	}

	t.Setenv("PATH", "") // it is checked only once
	if again, _ := openedAs(t, path, o); strings.Join(again.Notes, "\n") != notes {
		t.Errorf("after a restart the notes are %q", again.Notes)
	}
}

func TestARemuxOfRelease020AcrossADiscontinuityIsMadeAgain(t *testing.T) {
	dir, o := t.TempDir(), Options{CacheDir: t.TempDir()}
	part := filepath.Join(dir, "part.m3u8")
	ffmpeg(t, testPicture+"-preset ultrafast -hls_segment_type fmp4", part)
	const list = "#EXT-X-TARGETDURATION:1\n#EXT-X-MAP:URI=\"init.mp4\"\npart0.m4s\n#EXT-X-DISCONTINUITY\npart0.m4s\n#EXT-X-ENDLIST\n"
	path := write(t, dir, "twice.m3u8", []byte(list))
	plantRemux(t, path, part, o, kindRemux)

	cache := cacheAt(o.CacheDir, path)
	source := must(openChecked(path))
	defer source.Close()
	if cached := must(cache.findRemux(t.Context(), source, identityOf(path), o)); cached != nil {
		t.Error("it is kept")
	}
}

func TestAFaultOfTheCacheReadsTheSameEachTime(t *testing.T) {
	c := cacheAt(t.TempDir(), "film.mp4")
	failure := func() error {
		scratch, release := c.newScratch(kindRemux)
		defer release()
		return c.explain(os.WriteFile(scratch, nil, 0o600)) // the folder has not been made
	}

	first, second := failure().Error(), failure().Error()
	if first != second {
		t.Errorf("%q is followed by %q", first, second)
	}
	if !strings.Contains(first, "--cache-dir") {
		t.Errorf("%q names no cure", first)
	}
}
