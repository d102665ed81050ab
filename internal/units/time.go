package units

import (
	"errors"
	"regexp"
	"time"
)

// clockTime is a playing time as the command and players show it: m:ss or h:mm:ss.
var clockTime = regexp.MustCompile(`^(?:(\d+):)?(\d+):([0-5]\d(?:\.\d+)?)$`)

// ParseTime reads a length of time, like 1h30m or 1:30:00.
func ParseTime(text string) (time.Duration, error) {
	text = clockTime.ReplaceAllString(text, "0${1}h${2}m${3}s")
	d, err := time.ParseDuration(text)
	if err != nil || d < 0 {
		return 0, errors.New("it is not a length of time; write it like 100ms, 2s, 1h30m or 1:30:00")
	}
	return d, nil
}
