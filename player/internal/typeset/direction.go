package typeset

import (
	"slices"
	"unicode"

	"github.com/go-text/typesetting/di"
	"github.com/go-text/typesetting/shaping"
	"golang.org/x/text/unicode/bidi"
)

// RightToLeftMark is an invisible character. A line that begins with it runs from right to left.
const RightToLeftMark = "\u200f"

// RightToLeft reports whether a paragraph runs from right to left, which its first letter or mark of direction decides.
func RightToLeft(text string) bool {
	for _, r := range text {
		properties, _ := bidi.LookupRune(r)
		switch properties.Class() {
		case bidi.L:
			return false
		case bidi.R, bidi.AL, bidi.RLE, bidi.RLI:
			return true
		}
	}
	return false
}

// leveledRun is a run and its embedding level. Odd levels run from right to left.
type leveledRun struct {
	shaping.Input
	level int
}

// visualOrder puts runs in order from left to right, by rule L2 of the Unicode bidirectional algorithm.
func visualOrder(runs []shaping.Input, base di.Direction) []leveledRun {
	ordered := withLevels(runs, base)
	for level := 2; level > 0; level-- {
		for start := 0; start < len(ordered); start++ {
			end := start
			for end < len(ordered) && ordered[end].level >= level {
				end++
			}
			slices.Reverse(ordered[start:end])
			start = end
		}
	}
	return ordered
}

// withLevels infers the levels, since the segmenter tells only directions. So it knows
// of no deeper nesting than a number in a right-to-left phrase in a left-to-right line.
func withLevels(runs []shaping.Input, base di.Direction) []leveledRun {
	leveled := make([]leveledRun, len(runs))
	for i, run := range runs {
		leveled[i].Input = run
		followsRightToLeft := i > 0 && runs[i-1].Direction == di.DirectionRTL
		isNumber := !slices.ContainsFunc(run.Text[run.RunStart:run.RunEnd], unicode.IsLetter)

		switch {
		case run.Direction == di.DirectionRTL:
			leveled[i].level = 1
		case base == di.DirectionRTL, followsRightToLeft && isNumber:
			leveled[i].level = 2
		}
	}
	return leveled
}
