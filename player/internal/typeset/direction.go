package typeset

import (
	"slices"
	"unicode"

	"github.com/go-text/typesetting/bidi"
	"github.com/go-text/typesetting/di"
	"github.com/go-text/typesetting/language"
	"github.com/go-text/typesetting/shaping"
	class "golang.org/x/text/unicode/bidi"
)

// RightToLeftMark is an invisible character. A line that begins with it runs from right to left.
const RightToLeftMark = "\u200f"

// RightToLeft reports whether a paragraph runs from right to left, which its first letter or mark of direction decides.
func RightToLeft(text string) bool {
	for _, r := range text {
		properties, _ := class.LookupRune(r)
		switch properties.Class() {
		case class.L:
			return false
		case class.R, class.AL, class.RLE, class.RLI:
			return true
		}
	}
	return false
}

// leveledRun is a run and its embedding level. Odd levels run from right to left.
type leveledRun struct {
	shaping.Input
	level bidi.Level
}

// split cuts a line into runs of one level, one script and one font.
func (s *Setter) split(text Text) (runs []leveledRun) {
	runes := []rune(text.Line)
	for _, stretch := range s.levels(runes) {
		direction := di.DirectionRTL
		if stretch.IsLeftToRight() {
			direction = di.DirectionLTR
		}

		input := shaping.Input{
			Text: runes, RunStart: stretch.Start, RunEnd: stretch.End,
			Direction: direction, Size: em, Language: language.NewLanguage(text.Language),
		}
		for _, run := range s.segmenter.Split(input, faces{s.builtIn[text.Bold], s.fallback}) {
			run.Direction = direction // the segmenter judges it again, without the rest of the line
			runs = append(runs, leveledRun{run, stretch.Level})
		}
	}
	return runs
}

// levels cuts a line into stretches of one embedding level.
func (s *Setter) levels(line []rune) (stretches []bidi.Run) {
	base := bidi.LeftToRight
	if RightToLeft(string(line)) {
		base = bidi.RightToLeft
	}

	found := s.paragraph.Segment(line, base)
	for i := range found.NumRuns() {
		stretch := found.Run(i)

		// The library cuts only where the direction changes. So in a left-to-right
		// line it leaves a number that ends a right-to-left phrase joined to what follows.
		if base == bidi.LeftToRight && stretch.Level == 2 {
			numberEnd := stretch.Start + numberLength(line[stretch.Start:stretch.End])
			stretches = append(stretches, bidi.Run{Start: stretch.Start, End: numberEnd, Level: 2})
			stretch = bidi.Run{Start: numberEnd, End: stretch.End}
		}
		stretches = append(stretches, stretch)
	}
	return slices.DeleteFunc(stretches, func(r bidi.Run) bool { return r.Start == r.End })
}

// numberLength counts up to the last digit, or sign of an amount, before the first letter.
func numberLength(text []rune) (length int) {
	for i, r := range text {
		if unicode.IsLetter(r) {
			break
		}
		if unicode.In(r, unicode.Number, unicode.Sc) || r == '%' {
			length = i + 1
		}
	}
	return length
}

// reorder puts runs in order from left to right, by rule L2 of the Unicode bidirectional algorithm.
func reorder(runs []leveledRun) {
	var deepest bidi.Level
	for _, run := range runs {
		deepest = max(deepest, run.level)
	}

	for level := deepest; level > 0; level-- {
		for start := 0; start < len(runs); start++ {
			end := start
			for end < len(runs) && runs[end].level >= level {
				end++
			}
			slices.Reverse(runs[start:end])
			start = end
		}
	}
}
