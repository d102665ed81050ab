// Package webvtt writes and reads the part of WebVTT in which subtitles go on the air: timed lines of text, in
// italics, bold or underlined, at the bottom of the picture or at its top.
package webvtt

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Signature begins every WebVTT file.
const Signature = "WEBVTT"

// A Cue is text that is shown from Start until End.
type Cue struct {
	Start, End time.Duration

	// Text is WebVTT cue text. Its lines are parted by "\n", and none is empty. Its only tags are <i>, <b> and <u>,
	// which are balanced, and its only entities are &amp;, &lt; and &gt;. A TextBuilder makes such text.
	Text string

	// Top is set if the cue is shown at the top of the picture.
	Top bool
}

// Sort puts cues in order of start. Those that start together keep their order.
func Sort(cues []Cue) {
	slices.SortStableFunc(cues, func(a, b Cue) int { return cmp.Compare(a.Start, b.Start) })
}

// Marshal returns a valid WebVTT file with the cues in order of start. Times are rounded to milliseconds, and one
// before zero becomes zero. A cue that is then left with no time or no text is left out.
func Marshal(cues []Cue) []byte {
	cues = slices.Clone(cues)
	Sort(cues)

	file := []byte(Signature + "\n")
	for _, cue := range cues {
		start := max(cue.Start, 0).Round(time.Millisecond)
		end := cue.End.Round(time.Millisecond)
		text := tidy(cue.Text)
		if end <= start || text == "" {
			continue
		}

		settings := ""
		if cue.Top {
			settings = " line:0"
		}
		file = fmt.Appendf(file, "\n%s --> %s%s\n%s\n", formatTime(start), formatTime(end), settings, text)
	}
	return file
}

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// Parse returns the cues of a WebVTT file in order of start. As a browser does, it passes over what it cannot read,
// and fails only if the data is not WebVTT at all.
func Parse(data []byte) ([]Cue, error) {
	rest := lineEnds.Replace(strings.TrimPrefix(string(data), "\uFEFF"))
	if !strings.HasPrefix(rest, Signature) {
		return nil, errors.New("the subtitle is not WebVTT: it does not begin with " + Signature)
	}

	var cues []Cue
	for rest != "" {
		var line, text string
		line, rest, _ = strings.Cut(rest, "\n")
		cue, isTiming := ParseTiming(line)
		if !isTiming {
			continue
		}

		text, rest = cutCueText(rest)
		cue.Text = tidy(text)
		if cue.Text != "" && cue.End > cue.Start {
			cues = append(cues, cue)
		}
	}

	Sort(cues)
	return cues, nil
}

// cutCueText divides lines where a cue's text ends, which is at an empty line or at one with an arrow.
func cutCueText(lines string) (text, rest string) {
	length := 0
	for line := range strings.Lines(lines) {
		if line == "\n" || strings.Contains(line, "-->") {
			break
		}
		length += len(line)
	}
	return lines[:length], lines[length:]
}
