package subtitle

import (
	"slices"
	"strconv"
	"strings"

	"github.com/pagodacast/pagodacast/internal/webvtt"
)

// isASS reports whether a section or an event of ASS or SSA comes before any timing line of SRT or WebVTT.
func isASS(text string) bool {
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		if strings.EqualFold(line, "[Script Info]") || strings.EqualFold(line, "[Events]") || strings.HasPrefix(line, "Dialogue:") {
			return true
		}

		_, isTiming := webvtt.ParseTiming(line)
		if isTiming || strings.HasPrefix(line, webvtt.Signature) {
			return false
		}
	}
	return false
}

// An assStyle is what is kept of a named style. Bold is not, because a style that has it means only a heavier font.
type assStyle struct{ italic, top bool }

// An assFormat names the fields of a section's lines, in lower case.
type assFormat []string

// These are the formats of a file that has no Format lines, as far as they are read.
var (
	usualEventFormat = formatOf("Layer,Start,End,Style,Name,MarginL,MarginR,MarginV,Effect,Text")
	usualStyleFormat = formatOf("Name,Fontname,Fontsize,PrimaryColour,SecondaryColour,OutlineColour,BackColour,Bold,Italic," +
		"Underline,StrikeOut,ScaleX,ScaleY,Spacing,Angle,BorderStyle,Outline,Shadow,Alignment,MarginL")
)

func formatOf(names string) assFormat {
	const maxFields = 64

	format := strings.SplitN(strings.ToLower(names), ",", maxFields)
	for i, name := range format {
		format[i] = strings.TrimSpace(name)
	}
	return format
}

// split returns the values of a line's fields. Any commas to spare belong to the text.
func (f assFormat) split(line string) []string {
	afterText := 0
	if slices.Contains(f, "text") {
		afterText = len(f) - 1 - slices.Index(f, "text")
	}

	var lastValues []string
	for range min(afterText, strings.Count(line, ",")) {
		comma := strings.LastIndexByte(line, ',')
		lastValues = slices.Insert(lastValues, 0, line[comma+1:])
		line = line[:comma]
	}
	return append(strings.SplitN(line, ",", len(f)-afterText), lastValues...)
}

// field returns one of the values that split gave, or "" if the line lacks it.
func (f assFormat) field(values []string, name string) string {
	i := slices.Index(f, name)
	if i < 0 || i >= len(values) {
		return ""
	}
	return strings.TrimSpace(values[i])
}

type assReader struct {
	list                     *cueList
	styles                   map[string]assStyle
	styleFormat, eventFormat assFormat
	isSSA                    bool // The older format numbers alignments in another way.
}

func readASS(text string, list *cueList) {
	r := assReader{list: list, styles: map[string]assStyle{}, styleFormat: usualStyleFormat, eventFormat: usualEventFormat}

	number := 0
	for line := range strings.Lines(text) {
		number++
		r.readLine(line, number)
		if list.isOverLimit() {
			return
		}
	}

	list.cues = mergeRepeats(list.cues)
}

func (r *assReader) readLine(line string, number int) {
	key, value, _ := strings.Cut(line, ":")
	switch strings.ToLower(strings.TrimSpace(key)) {
	case "[v4 styles]":
		r.isSSA = true
	case "[v4+ styles]":
		r.isSSA = false
	case "format":
		format := formatOf(value)
		if slices.Contains(format, "start") {
			r.eventFormat = format
		} else {
			r.styleFormat = format
		}
	case "style":
		r.readStyle(value)
	case "dialogue":
		r.readDialogue(value, number)
	}
}

func (r *assReader) readStyle(line string) {
	values := r.styleFormat.split(line)
	italic, _ := strconv.Atoi(r.styleFormat.field(values, "italic"))
	alignment, _ := strconv.Atoi(r.styleFormat.field(values, "alignment"))

	name := styleKey(r.styleFormat.field(values, "name"))
	r.styles[name] = assStyle{italic: italic != 0, top: alignsAtTop(alignment, r.isSSA)}
}

// styleKey is the form in which the names of styles are compared. SSA writes "*Default" for "Default".
func styleKey(name string) string {
	return strings.ToLower(strings.TrimLeft(name, "* "))
}

func alignsAtTop(alignment int, isSSA bool) bool {
	if isSSA {
		return alignment >= 5 && alignment <= 7
	}
	return alignment >= 7 && alignment <= 9
}

func (r *assReader) readDialogue(line string, number int) {
	format := r.eventFormat
	values := format.split(line)
	start, startOK := webvtt.ParseTime(format.field(values, "start"))
	end, endOK := webvtt.ParseTime(format.field(values, "end"))

	switch {
	case len(values) < len(format):
		r.list.passOver(number, "has fewer fields than the Format line names; add the missing commas")
	case !startOK || !endOK:
		r.list.passOver(number, "has times that cannot be read; write them as 0:01:02.50")
	case start != end: // Authors give a line no time in order to hide it.
		text, top := r.dialogueText(format.field(values, "text"), format.field(values, "style"))
		r.list.add(webvtt.Cue{Start: start, End: end, Text: text, Top: top}, number)
	}
}

// The escaped braces are set aside as control characters, which no text may hold, while the others are looked for.
var (
	assEscapes    = strings.NewReplacer(`\N`, "\n", `\n`, "\n", `\h`, "\u00a0", `\{`, "\x01", `\}`, "\x02", "\x01", "", "\x02", "")
	escapedBraces = strings.NewReplacer("\x01", "{", "\x02", "}")
)

func (r *assReader) dialogueText(source, styleName string) (text string, isTop bool) {
	style := r.styles[styleKey(styleName)]
	w := cueWriter{styles: r.styles, lineStyle: style, top: style.top}
	w.Style.Italic = style.italic

	source = assEscapes.Replace(source)
	for source != "" {
		before, rest, _ := strings.Cut(source, "{")
		overrides, after, isClosed := strings.Cut(rest, "}")
		if !isClosed {
			before = source
			overrides = ""
		}

		if !w.isDrawing {
			w.WriteText(escapedBraces.Replace(before))
		}
		w.applyOverrides(overrides)
		source = after
	}
	return w.Finish(), w.top
}

// mergeRepeats makes one cue of those with the same words that overlap or touch. ASS repeats a line in layers for an
// outline or a glow, and frame by frame to move it.
func mergeRepeats(cues []webvtt.Cue) []webvtt.Cue {
	type words struct {
		text string
		top  bool
	}
	webvtt.Sort(cues)

	var merged []webvtt.Cue
	latest := map[words]int{}
	for _, cue := range cues {
		key := words{webvtt.PlainText(cue.Text), cue.Top}
		i, seen := latest[key]
		if seen && cue.Start <= merged[i].End {
			merged[i].End = max(merged[i].End, cue.End)
			continue
		}

		latest[key] = len(merged)
		merged = append(merged, cue)
	}
	return merged
}
