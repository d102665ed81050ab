package title

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/clip"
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
