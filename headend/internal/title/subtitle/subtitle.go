// Package subtitle reads text subtitles as people have them: SRT, ASS or SSA, and WebVTT, in any encoding. It also
// reads their language and marks from a file's name or a track's title.
package subtitle

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/pagodacast/pagodacast/internal/webvtt"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// MaxFileBytes bounds a subtitle file. A film's dialogue takes about 100 kB, but an ASS file may hold fonts and drawings.
	MaxFileBytes = 16 << 20

	maxCues     = 100_000
	maxCueBytes = 4 << 10
)

const convertIt = "convert it to SRT, ASS or WebVTT"

var tooLong = fmt.Sprintf("is longer than the limit of %d bytes; divide it", maxCueBytes)

// Parse returns the cues of a subtitle in order of start, and at least one. It tells the format by the content. The
// language, a BCP 47 tag or "", helps to tell a legacy encoding. Notes say what was guessed or passed over. Neither
// they nor the error name the file.
func Parse(data []byte, language string) (cues []webvtt.Cue, notes []string, err error) {
	if len(data) > MaxFileBytes {
		return nil, nil, fmt.Errorf("it is larger than the limit of %d MiB; is it a subtitle in text?", MaxFileBytes>>20)
	}
	err = refuseBinary(data)
	if err != nil {
		return nil, nil, err
	}

	text, encodingNote := decode(data, language)
	if encodingNote != "" {
		notes = append(notes, encodingNote)
	}

	var list cueList
	if isASS(text) {
		readASS(text, &list)
	} else {
		readSRTOrWebVTT(text, &list)
	}

	switch {
	case list.isOverLimit():
		return nil, nil, fmt.Errorf("it has more than the limit of %d cues; remove its animated effects", maxCues)
	case len(list.cues) == 0 && list.passedOver > 0:
		return nil, nil, fmt.Errorf("none of its cues can be read; the first, at line %d, %s", list.firstBadLine, list.firstFault)
	case len(list.cues) == 0:
		return nil, nil, explainNoCues(text, list.sawCue)
	case list.passedOver == 1:
		notes = append(notes, fmt.Sprintf("1 cue is passed over, at line %d: it %s", list.firstBadLine, list.firstFault))
	case list.passedOver > 1:
		notes = append(notes, fmt.Sprintf("%d cues are passed over; the first, at line %d, %s", list.passedOver, list.firstBadLine, list.firstFault))
	}

	webvtt.Sort(list.cues)
	return list.cues, notes, nil
}

// A cueList gathers the cues of a file, and counts those that cannot be used.
type cueList struct {
	cues   []webvtt.Cue
	sawCue bool // even one without text

	passedOver   int
	firstBadLine int
	firstFault   string
}

// add takes the cue that begins at a line of the file. One without text is no loss, so it is not counted.
func (l *cueList) add(cue webvtt.Cue, line int) {
	l.sawCue = true
	switch {
	case cue.Text == "":
	case cue.End <= cue.Start:
		l.passOver(line, "does not end after it starts; correct its times")
	case cue.End > wire.MaxDuration:
		l.passOver(line, fmt.Sprintf("ends after the limit of %.0f hours; correct its times", wire.MaxDuration.Hours()))
	case len(cue.Text) > maxCueBytes:
		l.passOver(line, tooLong)
	default:
		l.cues = append(l.cues, cue)
	}
}

// passOver counts a cue. The fault is a sentence about it that lacks only its subject.
func (l *cueList) passOver(line int, fault string) {
	if l.passedOver == 0 {
		l.firstBadLine = line
		l.firstFault = fault
	}
	l.passedOver++
}

func (l *cueList) isOverLimit() bool {
	return len(l.cues)+l.passedOver > maxCues
}

// refuseBinary knows by their first bytes the files that are mistaken for subtitles in text.
func refuseBinary(data []byte) error {
	begins := func(magic string) bool { return bytes.HasPrefix(data, []byte(magic)) }
	switch {
	case begins("PG\x00"):
		return errors.New("it holds pictures (PGS), not text; convert it to SRT by character recognition")
	case begins("\x00\x00\x01\xba"), begins("# VobSub"):
		return errors.New("it holds pictures (VobSub), not text; convert it to SRT by character recognition")
	case begins("PK\x03\x04"), begins("Rar!"), begins("\x1f\x8b"), begins("7z\xbc\xaf"):
		return errors.New("it is a compressed archive; unpack it")
	}
	return nil
}

// otherFormats are the kinds of text that are mistaken for ours, each with a pattern for its first kilobytes.
var otherFormats = []struct {
	pattern *regexp.Regexp
	message string
}{
	{regexp.MustCompile(`(?m)^\{\d+\}\{\d*\}`), "it is MicroDVD, which counts frames and not time; " + convertIt},
	{regexp.MustCompile(`(?m)^\[\d+\]\[\d*\]`), "it is MPL2; " + convertIt},
	{regexp.MustCompile(`(?m)^\d+:\d\d:\d\d\.\d+,\d+:\d\d:\d\d\.\d+$`), "it is SubViewer or SBV; " + convertIt},
	{regexp.MustCompile(`(?i)<sami[\s>]`), "it is SAMI; " + convertIt},
	{regexp.MustCompile(`<(tt:)?tt\s`), "it is TTML; " + convertIt},
	{regexp.MustCompile(`(?i)<(!doctype html|html)[\s>]`), "it is a web page, not a subtitle; download the subtitle again"},
}

func explainNoCues(text string, sawCue bool) error {
	text = strings.TrimSpace(text)
	if text == "" {
		return errors.New("it is empty; copy or download it again")
	}

	start := text[:min(len(text), 4<<10)]
	for _, format := range otherFormats {
		if format.pattern.MatchString(start) {
			return errors.New(format.message)
		}
	}

	if sawCue || isASS(text) || isWebVTT(text) {
		return errors.New("it has no cue with text to show; replace or remove it")
	}
	return errors.New("it has no cues in a format that is known; " + convertIt)
}
