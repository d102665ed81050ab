package subtitle

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/pagodacast/pagodacast/internal/webvtt"
)

func isWebVTT(text string) bool {
	return strings.HasPrefix(strings.TrimSpace(text), webvtt.Signature)
}

// An srtReader reads SRT and WebVTT, which differ too little in practice to be read apart. Counters and blank lines
// cannot be relied on, so a cue is all that stands between one timing line and the next.
type srtReader struct {
	list     *cueList
	isWebVTT bool

	cue      webvtt.Cue
	cueLine  int  // the number of the cue's timing line, or 0 before the first cue
	isBroken bool // whether that line could not be read
	counter  int  // the number before that line, or noCounter

	body      []byte // the cue's text, up to the last line that was not blank
	last      string // that line, which may turn out to be the next cue's counter or identifier
	lastApart bool   // whether a blank line stood before it

	afterBlank bool // whether the line before this one was blank
	inComment  bool // whether this line is in one of WebVTT's blocks that are not cues
}

const (
	noCounter = -1

	// A cue of this length is refused before time is spent on its tags.
	maxBytesWithMarkup = 16 * maxCueBytes
)

var (
	otherBlock    = regexp.MustCompile(`^(?:(?:NOTE|WEBVTT)(?:\s|$)|(?:STYLE|REGION)$)`)
	beginsAsATime = regexp.MustCompile(`^-?\d+:\d`)
	holdsFullTime = regexp.MustCompile(`\d:\d\d[.,]\d\d\d`)
)

func readSRTOrWebVTT(text string, list *cueList) {
	r := srtReader{list: list, isWebVTT: isWebVTT(text), counter: noCounter, afterBlank: true}

	number := 0
	for line := range strings.Lines(text) {
		number++
		r.readLine(strings.TrimSpace(line), number)
		if list.isOverLimit() {
			return
		}
	}

	// A file that was cut short may end with a counter.
	if r.lastApart && r.lastIsCounter() {
		r.last = ""
	}
	r.endCue()
}

func (r *srtReader) readLine(line string, number int) {
	if line == "" {
		r.afterBlank = true
		r.inComment = false
		return
	}

	cue, isTiming := webvtt.ParseTiming(line)
	switch {
	case isTiming:
		r.beginCue(cue, number)
	case r.inComment:
	case r.isWebVTT && r.afterBlank && otherBlock.MatchString(line):
		r.inComment = true
		r.keepLast()
	case r.isBrokenTiming(line):
		r.beginCue(webvtt.Cue{}, number)
		r.isBroken = true
	default:
		r.keepLast()
		r.last = line
		r.lastApart = r.afterBlank
	}
	r.afterBlank = false
}

// isBrokenTiming tells a timing line that cannot be read from text that has an arrow or a time in it.
func (r *srtReader) isBrokenTiming(line string) bool {
	hasArrow := strings.Contains(line, "->")
	followsCounter := r.lastApart && !r.afterBlank && counterOf(r.last) != noCounter
	switch {
	case followsCounter:
		return hasArrow || beginsAsATime.MatchString(line)
	case hasArrow:
		return holdsFullTime.MatchString(line) || (r.afterBlank && beginsAsATime.MatchString(line))
	}
	return false
}

func (r *srtReader) beginCue(cue webvtt.Cue, number int) {
	counter := noCounter
	isIdentifier := r.isWebVTT && r.lastApart && !r.afterBlank
	if isIdentifier || r.lastIsCounter() {
		counter = counterOf(r.last)
		r.last = ""
	}
	r.endCue()

	*r = srtReader{list: r.list, isWebVTT: r.isWebVTT, cue: cue, cueLine: number, counter: counter, body: r.body[:0]}
}

// lastIsCounter tells the next cue's counter from a number that ends this cue's text.
func (r *srtReader) lastIsCounter() bool {
	number := counterOf(r.last)
	touchesTiming := !r.afterBlank
	switch {
	case number == noCounter:
		return false
	case r.cueLine == 0, r.lastApart && touchesTiming:
		return true
	case r.counter == noCounter, !r.lastApart && !touchesTiming:
		return false
	}
	return number == r.counter+1 || len(r.body) > 0
}

func counterOf(line string) int {
	number, err := strconv.ParseUint(strings.Trim(line, "#."), 10, 30)
	if err != nil {
		return noCounter
	}
	return int(number)
}

// keepLast makes the last line part of the cue's text.
func (r *srtReader) keepLast() {
	r.body = append(r.body, r.last...)
	if r.last != "" {
		r.body = append(r.body, '\n')
	}
	r.last = ""
}

func (r *srtReader) endCue() {
	r.keepLast()
	switch {
	case r.isBroken:
		r.list.passOver(r.cueLine, "has times that cannot be read; write them as 00:01:02,500 --> 00:01:04,000")
	case r.cueLine == 0: // What stands before the first cue is a heading.
	case len(r.body) > maxBytesWithMarkup:
		r.list.passOver(r.cueLine, tooLong)
	default:
		r.cue.Text, r.cue.Top = srtText(string(r.body), r.cue.Top)
		r.list.add(r.cue, r.cueLine)
	}
}

var (
	// Text that was converted from ASS or MicroDVD keeps some of their codes. Any other braces are text.
	leftoverCodes   = regexp.MustCompile(`\{(?:\\|[yYcCfFsS]:)[^{}]*\}`)
	leftoverEscapes = strings.NewReplacer(`\N`, "\n", `\h`, "\u00a0")
)

func srtText(body string, top bool) (text string, isTop bool) {
	w := cueWriter{top: top}
	body = leftoverEscapes.Replace(body)

	done := 0
	for _, span := range leftoverCodes.FindAllStringIndex(body, -1) {
		w.WriteMarkup(body[done:span[0]])
		w.applyOverrides(body[span[0]+1 : span[1]-1])
		done = span[1]
	}
	w.WriteMarkup(body[done:])

	return w.Finish(), w.top
}
