package app

import (
	"bytes"
	"image"
	"image/draw"
	"image/jpeg"
	"strings"

	"golang.org/x/text/language"
	"golang.org/x/text/language/display"

	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/receiver"
)

// maxPosterSide is twice what a head-end sends. A small file can claim 65535.
const maxPosterSide = 1200

// decodePoster is nil for a file that is missing, broken or too large.
func decodePoster(file []byte) *image.RGBA {
	size, err := jpeg.DecodeConfig(bytes.NewReader(file))
	if err != nil || min(size.Width, size.Height) < 1 || max(size.Width, size.Height) > maxPosterSide {
		return nil
	}

	decoded, err := jpeg.Decode(bytes.NewReader(file))
	if err != nil {
		return nil
	}
	poster := image.NewRGBA(decoded.Bounds())
	draw.Draw(poster, poster.Rect, decoded, poster.Rect.Min, draw.Src)
	return poster
}

func detailsOf(title receiver.Title, guide receiver.Guide) *Details {
	var tracks []string
	for _, track := range guide.Tracks {
		if track.Kind == receiver.TrackOther {
			continue
		}
		codec := oneLine(strings.ToUpper(track.Codec))
		tracks = append(tracks, strings.TrimSpace(languageName(track.Language)+" "+codec))
	}

	return &Details{
		Title:  describe(title),
		Label:  oneLine(guide.Title),
		Year:   guide.Year,
		Plot:   oneLine(guide.Plot),
		Tracks: strings.Join(tracks, ", "),
	}
}

// oneLine makes an operator's text safe to show, with its line breaks as spaces.
func oneLine(text string) string { return plain.Text(strings.Join(strings.Fields(text), " ")) }

// languageName is the English for an ISO 639 code, the code itself if that is unknown, or empty if it names none.
func languageName(code string) string {
	tag, err := language.Parse(code)
	if err != nil {
		return oneLine(code)
	}
	if tag.IsRoot() {
		return ""
	}
	if name := display.English.Languages().Name(tag); name != "" {
		return name
	}
	return oneLine(code)
}
