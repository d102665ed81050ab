package sidecar

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Text is what a menu says of a film. Any of it may be missing.
type Text struct {
	Title string
	Year  int
	Plot  string
	// Series is empty unless it is an episode. Season 0 holds the specials, and Episode is 0 if it is not known.
	Series          string
	Season, Episode int
}

// Tidy makes text fit for a guide, and says what it cut. The title and the series are one line,
// and the only control character in the plot is "\n".
func (t Text) Tidy() (_ Text, notes []string) {
	shorten := func(what, text string, limit int) string {
		if len(text) <= limit {
			return text
		}
		notes = append(notes, fmt.Sprintf("the %s is cut to the limit of %d bytes; shorten it", what, limit))
		return cut(text, limit)
	}
	oneLine := func(text string) string { return strings.Join(strings.Fields(tidy(text)), " ") }

	t.Title = shorten("title", oneLine(t.Title), wire.MaxLabelBytes)
	t.Series = shorten("series' name", oneLine(t.Series), wire.MaxLabelBytes)
	t.Plot = shorten("plot", tidy(t.Plot), wire.MaxPlotBytes)
	return t, notes
}

// tidy drops what could act on a terminal, the spaces that indent XML, and all but one of a run of empty lines.
func tidy(text string) string {
	text = strings.ReplaceAll(text, "\r\n", "\n")
	text = strings.Map(harmless, text)

	var lines []string
	for line := range strings.SplitSeq(text, "\n") {
		words := strings.FieldsFunc(strings.TrimSpace(line), func(r rune) bool { return r == ' ' })
		followsText := len(lines) > 0 && lines[len(lines)-1] != ""
		if len(words) > 0 || followsText {
			lines = append(lines, strings.Join(words, " "))
		}
	}
	return norm.NFC.String(strings.TrimSpace(strings.Join(lines, "\n")))
}

// harmless is a mapping for [strings.Map]. It turns every line break into "\n"
// and a tab into a space, and drops the other control characters.
func harmless(r rune) rune {
	switch {
	case r == '\n' || r == '\r' || unicode.In(r, unicode.Zl, unicode.Zp):
		return '\n'
	case r == '\t':
		return ' '
	case unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) || r == '\uFEFF':
		return -1
	}
	return r
}

// cut ends a text that is longer than limit with an ellipsis, and parts no letter from its marks.
func cut(text string, limit int) string {
	const ellipsis = "…"
	end := limit - len(ellipsis)
	for end > 0 && !canCutAt(text, end) {
		end--
	}
	return strings.TrimSpace(text[:end]) + ellipsis
}

// canCutAt reports whether byte i starts a character that does not belong with the one before it.
func canCutAt(text string, i int) bool {
	const joiner = '\u200d'
	before, _ := utf8.DecodeLastRuneInString(text[:i])
	after, _ := utf8.DecodeRuneInString(text[i:])
	attached := unicode.IsMark(after) || after == joiner || before == joiner
	return utf8.RuneStart(text[i]) && !attached
}
