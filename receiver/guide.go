package receiver

import (
	"context"
	"fmt"
	"time"

	"github.com/pagodacast/pagodacast/internal/mpegts/keyframes"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// Guide is what a head-end knows of a title beyond how to receive it. A part that the
// title lacks, or that was not asked for, is left empty. Its text is the head-end's: escape it before showing it.
type Guide struct {
	// Title, and all that follows it down to Subtitles, is [GuideDetails]. Title is for people, and may differ from the name.
	Title  string
	Year   int
	Plot   string
	Tracks []Track
	// Series is empty unless the title is an episode. Season 0 holds the specials, and Episode is 0 if it is not known.
	Series          string
	Season, Episode int
	// Subtitles are those in text, which [FindSubtitle] fetches. DVB subtitles are pictures in the stream, and so among Tracks.
	Subtitles []Subtitle
	// KeyFrames is [GuideIndex], in order.
	KeyFrames []KeyFrame
	// Poster is [GuidePoster], a JPEG file of at most 256 KiB.
	Poster []byte
}

// GuideParts is a set of the parts of a [Guide].
type GuideParts uint

// The parts of a guide. By multicast the first two take under a second, and a poster about three.
const (
	GuideIndex GuideParts = 1 << iota
	GuideDetails
	GuidePoster
)

// KeyFrame is a place in an MPEG-TS title from which a decoder can start.
type KeyFrame struct {
	// Time is when it is shown, after the title's first picture or sound.
	Time time.Duration
	// Offset is that of the TS packet in which it begins.
	Offset int64
	// Tables are the program tables that a decoder needs first, as TS packets. If the frame lacks its parameter sets
	// or begins an intra refresh, packets with those sets follow. Key frames may share them: do not change them.
	Tables []byte
	// Discontinuity says that the stream's own time stamps have jumped since the key frame before.
	Discontinuity bool
}

// Track is one elementary stream of a title.
type Track struct {
	Kind TrackKind
	// PID is its packet identifier in the transport stream.
	PID int
	// Codec is a name such as "h264" or "aac". Language is an ISO 639-2 code, or empty.
	Codec, Language string
}

// TrackKind says what a [Track] holds.
type TrackKind int

// The kinds of track.
const (
	TrackOther TrackKind = iota
	TrackVideo
	TrackAudio
	TrackSubtitles
)

func (k TrackKind) String() string { return nameOf(int(k), "other", "video", "audio", "subtitles") }

// FindGuide gets those parts of a title's guide, by HTTP if the title offers that and otherwise by
// multicast. A title without them, as from a head-end of 0.1.0, gives an empty Guide at once.
// After Config.Timeout without any of it the error is [ErrNoData]; the title may have changed.
func FindGuide(ctx context.Context, title Title, parts GuideParts, c Config) (guide Guide, err error) {
	c, err = c.withDefaults()
	if err != nil {
		return Guide{}, err
	}

	var wanted []wire.GuidePart
	for _, part := range title.entry.Guide {
		if parts.has(part.Kind) {
			wanted = append(wanted, part)
		}
	}
	bodies, err := fetchGuideParts(ctx, title.entry, wanted, c)
	if err != nil {
		return Guide{}, err
	}

	guide, err = parseGuide(bodies, title.Size())
	if err != nil {
		return Guide{}, fmt.Errorf("%w: %w", ErrInvalidTitle, err)
	}
	return guide, nil
}

// has relies on the wire's kinds counting from one, in the order of the bits. A later head-end may list more kinds.
func (parts GuideParts) has(kind wire.PartKind) bool {
	return kind <= wire.PartPoster && parts&(1<<(kind-1)) != 0
}

// parseGuide leaves empty whatever has no body.
func parseGuide(bodies map[wire.PartKind][]byte, titleSize int64) (Guide, error) {
	index, err := wire.ParseIndex(bodies[wire.PartIndex], titleSize)
	if err != nil {
		return Guide{}, err
	}
	details, err := wire.ParseDetails(bodies[wire.PartDetails])
	if err != nil {
		return Guide{}, err
	}

	guide := Guide{
		Title: details.Title, Year: details.Year, Plot: details.Plot, Poster: bodies[wire.PartPoster],
		Series: details.Series, Season: details.Season, Episode: details.Episode,
	}
	for _, s := range details.Subtitles {
		guide.Subtitles = append(guide.Subtitles, Subtitle{Language: s.Language, Name: s.Name, Forced: s.Forced, SDH: s.SDH, part: s.Part()})
	}
	for _, track := range details.Tracks {
		guide.Tracks = append(guide.Tracks, Track{Kind: TrackKind(track.Kind), PID: track.PID, Codec: track.Codec, Language: track.Language})
	}
	for _, frame := range index {
		guide.KeyFrames = append(guide.KeyFrames, KeyFrame{
			Time:          frame.Time,
			Offset:        frame.Offset,
			Tables:        keyframes.Preface(frame.Tables, frame.LeadIn),
			Discontinuity: frame.Discontinuity,
		})
	}
	return guide, nil
}
