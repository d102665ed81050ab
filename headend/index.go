package headend

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"

	"github.com/pagodacast/pagodacast/internal/mpegts"
	"github.com/pagodacast/pagodacast/internal/mpegts/keyframes"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// scan times a transport stream, and begins the title's guide with its key frames and tracks.
func (t *Title) scan(source io.Reader, o FileOptions) (mpegts.Timing, error) {
	indexer := keyframes.NewIndexer()
	timing, err := mpegts.ScanWatched(source, o.longestPacket(), indexer)
	if err == nil {
		index, tracks := indexer.Finish()
		t.setIndex(cachedIndex{index.Marshal(), tracks})
	}
	return timing, err
}

// cachedIndex is the share of a guide that comes from the film itself.
type cachedIndex struct {
	Index  []byte
	Tracks []wire.Track
}

func (t *Title) setIndex(x cachedIndex) {
	t.guide = newGuide(x.Index, wire.Details{Tracks: x.Tracks}, nil)
}

func (t *Title) index() cachedIndex {
	details, _ := wire.ParseDetails(t.guide[wire.PartDetails]) // newGuide made them
	return cachedIndex{t.guide[wire.PartIndex], details.Tracks}
}

func newGuide(index []byte, details wire.Details, poster []byte) map[wire.PartKind][]byte {
	guide := map[wire.PartKind][]byte{wire.PartIndex: index, wire.PartDetails: details.Marshal(), wire.PartPoster: poster}
	for kind, part := range guide {
		if len(part) == 0 {
			delete(guide, kind)
		}
	}
	return guide
}

// loadIndex completes a title whose timing was cached. If the cache has no
// index, as the first release's has not, it reads the film for one and keeps it.
func (t *Title) loadIndex(ctx context.Context, identity string, o FileOptions) error {
	if o.BitRate > 0 {
		return nil
	}
	var saved cachedIndex
	path := t.cache.path("index", identity)
	if text, err := os.ReadFile(path); err == nil && json.Unmarshal(text, &saved) == nil && saved.valid(t.Timing.Size) {
		t.setIndex(saved)
		return nil
	}
	_ = os.Remove(path)
	if _, err := t.scan(contextReader{ctx, io.NewSectionReader(t.content, 0, t.Timing.Size)}, o); err != nil {
		if ctx.Err() == nil {
			t.Notes = append(t.Notes, fmt.Sprintf("its key frames could not be indexed: %v", err))
		}
		return ctx.Err()
	}
	if err := t.unchanged(); err != nil {
		return errChangedWhileRead
	}
	t.saveIndex(identity, o)
	return nil
}

func (x cachedIndex) valid(size int64) bool {
	_, badIndex := wire.ParseIndex(x.Index, size)
	_, badTracks := wire.ParseDetails((&wire.Details{Tracks: x.Tracks}).Marshal())
	return badIndex == nil && badTracks == nil && len(x.Index) <= wire.MaxPartBytes
}

func (t *Title) saveIndex(identity string, o FileOptions) {
	if text, err := json.Marshal(t.index()); err == nil && o.BitRate == 0 && t.Timing.Size >= worthCaching {
		t.cache.save("index", identity, text)
	}
}
