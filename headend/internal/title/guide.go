package title

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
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

// Heading is what the directory repeats of the details.
func (g Guide) Heading() wire.Heading {
	details, _ := wire.ParseDetails(g[wire.PartDetails]) // newGuide made them
	return details.Heading()
}

// Subtitle is one that a guide's details list, with its body.
type Subtitle struct {
	wire.Subtitle
	Body []byte
}

// filmIndex is the part of a guide that comes from the film itself.
type filmIndex struct {
	Index  []byte
	Tracks []wire.Track
}

func (x *filmIndex) guide() Guide { return newGuide(x.Index, wire.Details{Tracks: x.Tracks}, nil) }

func (g Guide) filmIndex() filmIndex {
	details, _ := wire.ParseDetails(g[wire.PartDetails]) // newGuide made them
	return filmIndex{Index: g[wire.PartIndex], Tracks: details.Tracks}
}

// cachedIndex is the cache's file of kind "index".
type cachedIndex struct {
	filmIndex
	LongestGap keyframes.Gap
	// KnowsLeadIns is false in an index from 0.2.0, which lacks intra refreshes and frames without parameter sets.
	KnowsLeadIns bool
}

// fits reports that a box would accept the index for a title with that timing, and that it lacks no key frames that matter.
func (x *cachedIndex) fits(timing schedule.Title) bool {
	index, indexErr := wire.ParseIndex(x.Index, timing.Size)
	_, tracksErr := wire.ParseDetails((&wire.Details{Tracks: x.Tracks}).Marshal())
	accepted := indexErr == nil && tracksErr == nil && len(x.Index) <= wire.MaxPartBytes
	return accepted && (x.KnowsLeadIns || isDense(index, timing.Deadlines.Duration()))
}

// isDense reports whether a title has key frames from end to end, as near together as encoders usually put them.
func isDense(index wire.Index, duration time.Duration) bool {
	const longestUsual = 15 * time.Second

	var last time.Duration
	for _, frame := range index {
		if frame.Time-last > longestUsual {
			return false
		}
		last = frame.Time
	}
	return len(index) > 1 && duration-last <= longestUsual
}

// keyFrameCure is the command that gives any film a key frame every two seconds.
const keyFrameCure = "ffmpeg -i FILM -map 0:v:0 -map '0:a?' -c:v libx264 -force_key_frames 'expr:gte(t,n_forced*2)' -c:a aac NEW.mkv"

// noteGap tells the operator if a long part of the title has no key frame.
func (t *Title) noteGap() {
	gap := t.longestGap
	if gap.Long() {
		t.Notes = append(t.Notes, fmt.Sprintf(
			"it has no key frame from %v to %v, so a seek to there goes far back or breaks the picture; re-encode it with `%s`",
			gap.From.Round(time.Second), gap.To.Round(time.Second), keyFrameCure))
	}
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
	t.longestGap = indexer.LongestGap(timing)
	return timing, nil
}

// loadIndex completes a title whose timing was cached. If the cache has no index that
// fits, as one from 0.1.0 has not, it reads the film for one and keeps it.
func (t *Title) loadIndex(ctx context.Context, identity string, o Options) error {
	if o.BitRate > 0 {
		return nil
	}

	var saved cachedIndex
	if t.cache.loadJSON(kindIndex, identity, &saved, func() bool { return saved.fits(t.Timing) }) {
		t.Guide = saved.guide()
		t.longestGap = saved.LongestGap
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
		t.cache.saveJSON(kindIndex, identity, cachedIndex{filmIndex: t.Guide.filmIndex(), LongestGap: t.longestGap, KnowsLeadIns: true})
	}
}
