package ui

import (
	"sort"
	"strings"

	"github.com/pagodacast/pagodacast/player/internal/typeset"
)

// maxWordsInLine keeps the wrapping of a long text quick. In Chinese most characters count as words.
const maxWordsInLine = 100

// fit shortens text to a width, with an ellipsis.
func (p painter) fit(text string, width float64, style Style) string {
	if p.Width(text, style) <= width {
		return text
	}
	return p.startThatFits(text, "…", width, style) + "…"
}

// startThatFits is as many whole characters of text as fit a width, with an ending after them.
func (p painter) startThatFits(text, ending string, width float64, style Style) string {
	characters := typeset.Characters(text)
	keep := sort.Search(len(characters), func(n int) bool {
		return p.Width(strings.Join(characters[:n+1], "")+ending, style) > width
	})
	return strings.Join(characters[:keep], "")
}

// wrap breaks a paragraph into at most limit lines of a width. The last line gets
// all the words that are left, and is shortened to fit.
func (p painter) wrap(text string, width float64, limit int, style Style) (lines []string) {
	// Every line runs the paragraph's way, whatever word it begins with.
	mark := ""
	if typeset.RightToLeft(text) {
		mark = typeset.RightToLeftMark
	}

	words := typeset.Words(strings.TrimSpace(text))
	for len(words) > 0 && len(lines) < limit-1 {
		var line string
		line, words = p.nextLine(words, width, style)
		lines = append(lines, mark+line)
	}
	if len(words) > 0 {
		lines = append(lines, mark+p.fit(strings.Join(words, ""), width, style))
	}
	return lines
}

// nextLine takes the words that fit a width. If not even one does, as in Thai, it takes a part of that one.
func (p painter) nextLine(words []string, width float64, style Style) (line string, rest []string) {
	join := func(n int) string { return strings.TrimSpace(strings.Join(words[:n], "")) }
	taken := sort.Search(min(len(words), maxWordsInLine), func(n int) bool {
		return p.Width(join(n+1), style) > width
	})
	if taken > 0 {
		return join(taken), words[taken:]
	}

	line = p.startThatFits(words[0], "", width, style)
	words[0] = strings.TrimPrefix(words[0], line)
	return line, words
}
