package title

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/mpegts/keyframes/keyframestest"
	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/internal/wire"
)

func TestATransportStreamHasAnIndexAndTracksAndOpaqueBytesHaveNone(t *testing.T) {
	title := must(FromBytes("clip", clip.Bytes(), 0))
	index := must(wire.ParseIndex(title.Guide[wire.PartIndex], title.Timing.Size))
	if len(index) != 30 || (index[29].Time-index[0].Time) != 58*time.Second {
		t.Errorf("%d key frames, want one every two seconds", len(index))
	}
	want := []wire.Track{{Kind: wire.TrackVideo, PID: 256, Codec: "h264"}, {Kind: wire.TrackAudio, PID: 257, Codec: "aac"}}
	if got := must(wire.ParseDetails(title.Guide[wire.PartDetails])).Tracks; !slices.Equal(got, want) {
		t.Errorf("tracks %v, want %v", got, want)
	}
	if opaque := must(FromBytes("clip", clip.Bytes(), 1e6)); len(opaque.Guide) > 0 {
		t.Errorf("opaque bytes have %d parts", len(opaque.Guide))
	}
}

func TestTheIndexIsCachedAndMadeOnceIfTheCacheLacksIt(t *testing.T) {
	options := Options{CacheDir: t.TempDir()}
	path := write(t, t.TempDir(), "film.ts", clip.Bytes())
	must(0, os.Truncate(path, worthCaching))
	start := func() (Guide, string) {
		title := must(openPath(t.Context(), path, options))
		defer title.Close()
		return title.Guide, must(filepath.Glob(filepath.Join(options.CacheDir, "*", "index-*")))[0]
	}
	want, cached := start()
	saved := must(os.ReadFile(cached))
	for _, spoil := range []func() error{
		func() error { return os.Remove(cached) },
		func() error { return os.WriteFile(cached, []byte(`{"Index":"AQ=="}`), 0o600) },
	} {
		must(0, spoil())
		if got, _ := start(); len(got[wire.PartIndex]) == 0 || !reflect.DeepEqual(got, want) || !bytes.Equal(must(os.ReadFile(cached)), saved) {
			t.Error("the index was not made again and kept")
		}
	}
	must(0, os.WriteFile(cached, bytes.Replace(saved, []byte("h264"), []byte("mark"), 1), 0o600))
	if got, _ := start(); !bytes.Contains(got[wire.PartDetails], []byte("mark")) || !bytes.Equal(got[wire.PartIndex], want[wire.PartIndex]) {
		t.Error("a restart did not use the cached index")
	}
}

func TestAnIndexOfRelease020IsMadeAgainOnlyIfItHasALongGap(t *testing.T) {
	o := Options{CacheDir: t.TempDir()}
	path := writeLarge(t, "film.ts", keyframestest.SetsOnce(clip.Bytes(), "h264"))
	fresh, _ := openedAs(t, path, o)
	index := must(wire.ParseIndex(fresh.Guide[wire.PartIndex], fresh.Timing.Size))
	if len(index) != 30 {
		t.Fatalf("%d key frames, want 30", len(index))
	}

	for name, c := range map[string]struct {
		cached wire.Index
		kept   bool
	}{
		"one key frame":       {index[:1], false},
		"a gap in the middle": {slices.Concat(index[:5], index[20:]), false},
		"a gap at the end":    {index[:15], false},
		"no long gap":         {slices.Concat(index[:5], index[9:]), true},
	} {
		old := filmIndex{Index: c.cached.Marshal()}
		must(0, os.WriteFile(cachedFiles(o, kindIndex)[0], must(json.Marshal(old)), 0o600))
		want := fresh.Guide[wire.PartIndex]
		if c.kept {
			want = old.Index
		}

		if title, _ := openedAs(t, path, o); !bytes.Equal(title.Guide[wire.PartIndex], want) {
			t.Errorf("%s: want the index kept: %v", name, c.kept)
		}
	}
}

const gapNote = "it has no key frame from 0s to "

func countGapNotes(title *Title) int { return strings.Count(strings.Join(title.Notes, "\n"), gapNote) }

func TestALongGapIsNotedOnceAtEveryStartAndReadOnlyAtTheFirst(t *testing.T) {
	o := Options{CacheDir: t.TempDir()}
	film := keyframestest.WithoutKeyFrames(clip.Bytes(), 1, 20)
	path := writeLarge(t, "film.ts", film)

	first, _ := openedAs(t, path, o)
	cached := cachedFiles(o, kindIndex)[0]
	must(0, os.WriteFile(cached, bytes.Replace(must(os.ReadFile(cached)), []byte("h264"), []byte("mark"), 1), 0o600))
	again, _ := openedAs(t, path, o)
	if !bytes.Contains(again.Guide[wire.PartDetails], []byte("mark")) {
		t.Error("a restart did not use the cached index")
	}

	for name, title := range map[string]*Title{"first": first, "again": again, "in memory": must(FromBytes("film", film, 0))} {
		if countGapNotes(title) != 1 {
			t.Errorf("%s: the notes are %q", name, title.Notes)
		}
	}
}

func TestTheCureForAGapWorks(t *testing.T) {
	ffmpeg := nettest.Tool(t, "ffmpeg")
	dir := t.TempDir()
	run := func(command string) {
		shell := exec.Command("sh", "-c", strings.Replace(command, "ffmpeg", ffmpeg+" -nostdin -v error", 1))
		shell.Dir = dir
		if said, err := shell.CombinedOutput(); err != nil {
			t.Fatalf("%s: %v: %s", command, err, said)
		}
	}

	run("ffmpeg -f lavfi -i testsrc2=s=64x64:r=5:d=40 -c:v libx264 -preset ultrafast -g 9999 -f mpegts FILM")
	faulty, _ := openedAs(t, filepath.Join(dir, "FILM"), Options{})
	if countGapNotes(faulty) != 1 {
		t.Fatalf("the notes are %q", faulty.Notes)
	}

	run(strings.Split(strings.Join(faulty.Notes, ""), "`")[1])
	cured, _ := openedAs(t, filepath.Join(dir, "NEW.mkv"), Options{})
	if len(cured.Notes) > 0 {
		t.Errorf("after the cure, the notes are %q", cured.Notes)
	}
	if index := must(wire.ParseIndex(cured.Guide[wire.PartIndex], cured.Timing.Size)); len(index) != 20 {
		t.Errorf("after the cure, it has %d key frames", len(index))
	}
}

func TestARemuxHasKeyFramesWhereItsSourceRefreshes(t *testing.T) {
	for file, encoding := range map[string]string{"refresh.mp4": "-intra-refresh 1", "open.mkv": "-bf 2 -x264-params open-gop=1"} {
		path := filepath.Join(t.TempDir(), file)
		arguments := "-v error -f lavfi -i testsrc2=s=96x64:r=5:d=10 -c:v libx264 -preset ultrafast -g 10 " + encoding
		must(exec.Command(nettest.Tool(t, "ffmpeg"), append(strings.Fields(arguments), path)...).Output())

		title, _ := openedAs(t, path, Options{})
		if index := must(wire.ParseIndex(title.Guide[wire.PartIndex], title.Timing.Size)); len(index) != 5 {
			t.Errorf("%s has %d key frames, want 5", file, len(index))
		}
	}
}
