package title

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/pagodacast/pagodacast/internal/mpegts"
	"github.com/pagodacast/pagodacast/internal/mpegts/keyframes"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// Guide holds the encoded parts that a title has, none of them empty. It is replaced, and never written to.
type Guide map[wire.PartKind][]byte

func newGuide(index []byte, details wire.Details, poster []byte) Guide {
	guide := Guide{wire.PartIndex: index, wire.PartDetails: details.Marshal(), wire.PartPoster: poster}
	maps.DeleteFunc(guide, func(_ wire.PartKind, part []byte) bool { return len(part) == 0 })
	return guide
}

// Parts lists the parts as an announcement does, in order of kind.
func (g Guide) Parts() (parts []wire.GuidePart) {
	for _, kind := range slices.Sorted(maps.Keys(g)) {
		parts = append(parts, wire.DescribePart(kind, g[kind]))
	}
	return parts
}

// filmIndex is the part of a guide that comes from the film itself. It is the cache's file of kind "index".
type filmIndex struct {
	Index  []byte
	Tracks []wire.Track
}

func (x *filmIndex) guide() Guide { return newGuide(x.Index, wire.Details{Tracks: x.Tracks}, nil) }

func (g Guide) filmIndex() filmIndex {
	details, _ := wire.ParseDetails(g[wire.PartDetails]) // newGuide made them
	return filmIndex{Index: g[wire.PartIndex], Tracks: details.Tracks}
}

// fits reports that a box would accept the index for a title of that size.
func (x *filmIndex) fits(size int64) bool {
	_, indexErr := wire.ParseIndex(x.Index, size)
	_, tracksErr := wire.ParseDetails((&wire.Details{Tracks: x.Tracks}).Marshal())
	return indexErr == nil && tracksErr == nil && len(x.Index) <= wire.MaxPartBytes
}

// scan times a transport stream, and begins the title's guide with its key frames and tracks.
func (t *Title) scan(source io.Reader, o Options) (mpegts.Timing, error) {
	indexer := keyframes.NewIndexer()
	timing, err := mpegts.ScanWatched(source, o.longestPacket(), indexer)
	if err != nil {
		return timing, err
	}

	index, tracks := indexer.Finish()
	t.Guide = newGuide(index.Marshal(), wire.Details{Tracks: tracks}, nil)
	return timing, nil
}

// loadIndex completes a title whose timing was cached. If the cache has no
// index, as one from 0.1.0 has not, it reads the film for one and keeps it.
func (t *Title) loadIndex(ctx context.Context, identity string, o Options) error {
	if o.BitRate > 0 {
		return nil
	}

	var saved filmIndex
	if t.cache.loadJSON(kindIndex, identity, &saved, func() bool { return saved.fits(t.Timing.Size) }) {
		t.Guide = saved.guide()
		return nil
	}

	if _, err := t.scan(t.reader(ctx, t.Timing.Size), o); err != nil {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		t.Notes = append(t.Notes, fmt.Sprintf("its key frames could not be indexed: %v", err))
		return nil
	}
	if t.CheckUnchanged() != nil {
		return ErrChangedWhileRead
	}

	t.saveIndex(identity, o)
	return nil
}

func (t *Title) saveIndex(identity string, o Options) {
	if o.BitRate == 0 && t.isWorthCaching() {
		t.cache.saveJSON(kindIndex, identity, t.Guide.filmIndex())
	}
}
