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
}

// Tidy makes text fit for a guide, and says what it cut. The title is one line,
// and the only control character in the plot is "\n".
func (t Text) Tidy() (_ Text, notes []string) {
	shorten := func(what, text string, limit int) string {
		if len(text) <= limit {
			return text
		}
		notes = append(notes, fmt.Sprintf("the %s is cut to the limit of %d bytes; shorten it", what, limit))
		return cut(text, limit)
	}
	t.Title = shorten("title", strings.Join(strings.Fields(tidy(t.Title)), " "), wire.MaxLabelBytes)
	t.Plot = shorten("plot", tidy(t.Plot), wire.MaxPlotBytes)
	return t, notes
}

// tidy drops what could act on a terminal, the spaces that indent XML, and all but one of a run of empty lines.
func tidy(text string) string {
	text = strings.Map(func(r rune) rune {
		switch {
		case r == '\r' || unicode.In(r, unicode.Zl, unicode.Zp):
			return '\n'
		case r == '\n':
			return r
		case r == '\t':
			return ' '
		case unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) || r == '\uFEFF':
			return -1
		}
		return r
	}, strings.ReplaceAll(text, "\r\n", "\n"))
	var lines []string
	for line := range strings.SplitSeq(text, "\n") {
		line = strings.Join(strings.FieldsFunc(strings.TrimSpace(line), func(r rune) bool { return r == ' ' }), " ")
		if line != "" || len(lines) > 0 && lines[len(lines)-1] != "" {
			lines = append(lines, line)
		}
	}
	return norm.NFC.String(strings.TrimSpace(strings.Join(lines, "\n")))
}

// cut ends a text that is longer than limit with an ellipsis, and parts no letter from its marks.
func cut(text string, limit int) string {
	const ellipsis, joiner = "…", '\u200d'
	end := limit - len(ellipsis)
	for ; end > 0; end-- {
		next, _ := utf8.DecodeRuneInString(text[end:])
		last, _ := utf8.DecodeLastRuneInString(text[:end])
		if utf8.RuneStart(text[end]) && !unicode.IsMark(next) && next != joiner && last != joiner {
			break
		}
	}
	return strings.TrimSpace(text[:end]) + ellipsis
}
