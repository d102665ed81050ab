package wire

import (
	"fmt"
	"unicode/utf8"
)

// Details are what a menu shows of a title. All of it is the operator's text.
type Details struct {
	Title  string
	Year   int
	Plot   string
	Tracks []Track
	// Series is empty unless the title is an episode. Season 0 is the specials, and Episode is 0 if it is not known.
	Series          string
	Season, Episode int
	Subtitles       []Subtitle
}

// TrackKind says what a track holds.
type TrackKind int

// The kinds of track. A box takes one that it does not know as TrackOther.
const (
	TrackOther TrackKind = iota
	TrackVideo
	TrackAudio
	TrackSubtitles
)

// Track is one elementary stream of a title.
type Track struct {
	Kind TrackKind
	// PID is its packet identifier in the transport stream.
	PID int
	// Codec is ffmpeg's name for it, such as "h264". Language is an ISO 639-2 code, or empty.
	Codec, Language string
}

// The fields of the details.
const (
	tagTitle = 1 + iota
	tagYear
	tagPlot
	tagTrack
	tagSeries
	tagSubtitle
)

const maxPID = 1<<13 - 1

// Marshal encodes details. Empty ones give no bytes.
func (d *Details) Marshal() []byte {
	body := appendField(nil, tagTitle, []byte(d.Title))
	if d.Year != 0 {
		body = appendField(body, tagYear, appendInts(nil, d.Year))
	}
	body = appendField(body, tagPlot, []byte(d.Plot))
	for _, t := range d.Tracks {
		body = appendField(body, tagTrack, trackValue(t))
	}

	if d.Series != "" {
		body = appendField(body, tagSeries, appendCounted(appendInts(nil, d.Season, d.Episode), d.Series))
	}
	for _, s := range d.Subtitles {
		body = appendField(body, tagSubtitle, subtitleValue(s))
	}
	return body
}

func trackValue(t Track) []byte {
	value := appendInts(nil, int(t.Kind), t.PID)
	value = appendCounted(value, t.Codec)
	return appendCounted(value, t.Language)
}

// ParseDetails decodes and validates a [PartDetails]. Errors wrap [ErrGuide].
func ParseDetails(body []byte) (Details, error) {
	var d Details
	lastTag, ok := eachField(body, d.readField)
	if !ok {
		return Details{}, fmt.Errorf("%w: field %d of the details is cut short or past its limit", ErrGuide, lastTag)
	}
	return d, nil
}

func (d *Details) readField(tag int64, v *reader) {
	switch tag {
	case tagTitle:
		d.Title = v.text(MaxLabelBytes)
		v.require(utf8.ValidString(d.Title))
	case tagYear:
		d.Year = int(v.upTo(MaxYear))
	case tagPlot:
		d.Plot = v.text(MaxPlotBytes)
		v.require(utf8.ValidString(d.Plot))
	case tagTrack:
		v.require(len(d.Tracks) < MaxTracks)
		d.Tracks = append(d.Tracks, readTrack(v))
	case tagSeries:
		d.Season = int(v.upTo(MaxEpisode))
		d.Episode = int(v.upTo(MaxEpisode))
		d.Series = v.counted()
		v.require(d.Series != "")
	case tagSubtitle:
		v.require(len(d.Subtitles) < MaxSubtitles)
		d.Subtitles = append(d.Subtitles, readSubtitle(v))
	}
}

func readTrack(v *reader) Track {
	t := Track{
		Kind:     TrackKind(v.int()),
		PID:      int(v.upTo(maxPID)),
		Codec:    v.counted(),
		Language: v.counted(),
	}
	if t.Kind > TrackSubtitles {
		t.Kind = TrackOther
	}
	return t
}
