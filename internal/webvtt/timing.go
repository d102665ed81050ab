package webvtt

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// The patterns also take what SRT and ASS files, editors and machine translation make of times and arrows.
const (
	timePattern  = `(-?)(?:(\d{1,6}): ?)?(\d{1,4}): ?(\d\d?)(?:[.,:] ?(\d{1,9}))?`
	arrowPattern = `[\s\p{Zs}]*(?:[-–—][-–— ]{0,3}(?:>|&gt;)|→)[\s\p{Zs}]*`
)

var (
	timeOnly   = regexp.MustCompile(`^` + timePattern + `$`)
	timingLine = regexp.MustCompile(`^` + timePattern + arrowPattern + timePattern + `(?:[\s\p{Zs}]|$)`)
)

// ParseTiming reads a line such as "00:01.000 --> 00:02.500 line:0", and returns a cue without text. It takes the
// times that ParseTime does.
func ParseTiming(line string) (Cue, bool) {
	line = strings.TrimSpace(line)
	match := timingLine.FindStringSubmatch(line)
	if match == nil {
		return Cue{}, false
	}

	start, startOK := timeOf(match[1:6])
	end, endOK := timeOf(match[6:11])
	settings := line[len(match[0]):]
	return Cue{Start: start, End: end, Top: isAtTop(settings)}, startOK && endOK
}

// ParseTime reads a time such as "01:02:03.450" or "1:02:03,45" to the millisecond. Either the hours or the fraction
// may be missing. A negative time, which shifting a subtitle leaves behind, is zero.
func ParseTime(text string) (time.Duration, bool) {
	match := timeOnly.FindStringSubmatch(strings.TrimSpace(text))
	if match == nil {
		return 0, false
	}
	return timeOf(match[1:])
}

// timeOf takes the five groups of timePattern.
func timeOf(groups []string) (time.Duration, bool) {
	sign := groups[0]
	hours := groups[1]
	minutes := groups[2]
	seconds := groups[3]
	fraction := groups[4]

	number := func(digits string) time.Duration {
		n, _ := strconv.Atoi(digits) // It is 0 if there are none.
		return time.Duration(n)
	}

	// Sixty is allowed because some programs round up without carrying.
	isTimeOfDay := hours == "" && fraction == ""
	if isTimeOfDay || number(seconds) > 60 || (hours != "" && number(minutes) > 60) {
		return 0, false
	}
	if sign != "" {
		return 0, true
	}

	milliseconds := (fraction + "000")[:3]
	whole := number(hours)*time.Hour + number(minutes)*time.Minute + number(seconds)*time.Second
	return whole + number(milliseconds)*time.Millisecond, true
}

// isAtTop reports whether a cue's settings put it in the upper half of the picture.
func isAtTop(settings string) bool {
	const linesInUpperHalf = 8

	_, position, _ := strings.Cut(settings, "line:")
	end := strings.IndexAny(position, ", \t")
	if end >= 0 {
		position = position[:end]
	}

	position, isPercent := strings.CutSuffix(position, "%")
	number, err := strconv.ParseFloat(position, 64)
	switch {
	case err != nil, number < 0: // Negative lines count from the bottom.
		return false
	case isPercent:
		return number < 50
	}
	return number < linesInUpperHalf
}

func formatTime(t time.Duration) string {
	ms := t.Milliseconds()
	return fmt.Sprintf("%02d:%02d:%02d.%03d", ms/3_600_000, ms/60_000%60, ms/1000%60, ms%1000)
}
