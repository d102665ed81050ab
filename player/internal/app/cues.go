package app

import (
	"slices"
	"sort"
	"strings"
	"time"
	"unicode"

	"github.com/pagodacast/pagodacast/internal/webvtt"
)

// These bound what a subtitle can cost in a frame. A screen has room for less.
const (
	maxCuesShown = 4
	maxCueLines  = 8
	maxCueRunes  = 500
)

// Cue is a piece of a subtitle.
type Cue struct {
	Start, End time.Duration
	Lines      []CueLine
	// Top says that it belongs at the top of the picture.
	Top bool
}

// CueLine is a line as its author broke it. It is italic if all its letters are.
type CueLine struct {
	Text   string
	Italic bool
}

// parseCues returns a WebVTT file's cues in order of start.
func parseCues(file []byte) ([]Cue, error) {
	parsed, err := webvtt.Parse(file)
	if err != nil {
		return nil, err
	}

	cues := make([]Cue, len(parsed))
	for i, cue := range parsed {
		cues[i] = Cue{Start: cue.Start, End: cue.End, Lines: cueLines(cue.Text), Top: cue.Top}
	}
	return cues, nil
}

// cueLines drops the tags of a cue's text, and what is beyond the bounds.
func cueLines(text string) (lines []CueLine) {
	runesLeft := maxCueRunes
	italicOpen := false
	for markup := range strings.SplitSeq(text, "\n") {
		if len(lines) == maxCueLines || runesLeft == 0 {
			break
		}

		// Italics may run on from one line to the next.
		if italicOpen {
			markup = "<i>" + markup
		}
		italicOpen = strings.Count(markup, "<i>") > strings.Count(markup, "</i>")

		runes := []rune(webvtt.PlainText(markup))
		runes = runes[:min(len(runes), runesLeft)]
		runesLeft -= len(runes)
		lines = append(lines, CueLine{Text: string(runes), Italic: isItalic(markup)})
	}
	return lines
}

// isItalic allows for a dash or the like outside the italics.
func isItalic(markup string) bool {
	before, rest, opens := strings.Cut(markup, "<i>")
	_, after, _ := strings.Cut(rest, "</i>")
	return opens && !strings.ContainsFunc(webvtt.PlainText(before+after), unicode.IsLetter)
}

// cuesAt are those to show at a time, in order of start. Of too many it keeps the latest.
func cuesAt(cues []Cue, at time.Duration) (shown []Cue) {
	begun := sort.Search(len(cues), func(i int) bool { return cues[i].Start > at })
	for i := begun - 1; i >= 0 && len(shown) < maxCuesShown; i-- {
		if at < cues[i].End {
			shown = append(shown, cues[i])
		}
	}
	slices.Reverse(shown)
	return shown
}
