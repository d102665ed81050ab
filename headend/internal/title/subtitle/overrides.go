package subtitle

import (
	"strconv"
	"strings"

	"github.com/pagodacast/pagodacast/internal/webvtt"
)

// A cueWriter builds a cue's text under the override blocks of ASS, such as {\an8\i1}, which SRT files have too.
type cueWriter struct {
	webvtt.TextBuilder

	styles    map[string]assStyle
	lineStyle assStyle

	top       bool
	isDrawing bool // whether the text that follows is the outline of a shape
}

// applyOverrides takes what stands between a block's braces. All before the first backslash is a comment.
func (w *cueWriter) applyOverrides(block string) {
	if strings.EqualFold(block, "y:i") { // MicroDVD's italics
		w.Style.Italic = true
	}

	_, overrides, _ := strings.Cut(block, `\`)
	for override := range strings.SplitSeq(overrides, `\`) {
		w.applyOverride(strings.TrimSpace(override))
	}
}

func (w *cueWriter) applyOverride(override string) {
	const boldWeight = 600

	styleName, isReset := strings.CutPrefix(override, "r")
	if isReset {
		style, isNamed := w.styles[styleKey(styleName)]
		if !isNamed {
			style = w.lineStyle
		}
		w.Style = webvtt.Style{Italic: style.italic}
		return
	}

	name := strings.TrimRight(override, "0123456789")
	digits := override[len(name):]
	value, _ := strconv.Atoi(digits)

	switch name {
	case "i":
		w.Style.Italic = value != 0 || (digits == "" && w.lineStyle.italic)
	case "b":
		w.Style.Bold = value == 1 || value >= boldWeight
	case "u":
		w.Style.Underline = value != 0
	case "p":
		w.isDrawing = value != 0
	case "an", "a":
		w.top = alignsAtTop(value, name == "a")
	}
}
