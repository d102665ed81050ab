// Package humanize writes times and progress for people to read, on the terminal and on the status page alike.
package humanize

import (
	"fmt"
	"time"
)

// Duration writes a time to about three digits, or as minutes and seconds.
func Duration(d time.Duration) string {
	switch {
	case d >= 10*time.Minute:
		return Clock(d)
	case d >= time.Second:
		return fmt.Sprintf("%.2f s", d.Seconds())
	case d >= 10*time.Millisecond:
		return fmt.Sprintf("%.0f ms", d.Seconds()*1000)
	}
	return fmt.Sprintf("%.1f ms", d.Seconds()*1000)
}

// Clock writes a playing time as m:ss or h:mm:ss.
func Clock(d time.Duration) string {
	seconds := int64(d.Round(time.Second) / time.Second)
	if seconds >= 3600 {
		return fmt.Sprintf("%d:%02d:%02d", seconds/3600, seconds/60%60, seconds%60)
	}
	return fmt.Sprintf("%d:%02d", seconds/60, seconds%60)
}

// Progress is how far a file has been re-encoded. The head-end's Progress is one.
type Progress interface {
	Transcoded() (done, length time.Duration)
}

// Transcoding is the progress line of a file. It is empty unless a track is being re-encoded.
func Transcoding(name string, progress Progress) string {
	done, length := progress.Transcoded()
	if done == 0 {
		return ""
	}
	if length == 0 {
		return fmt.Sprintf("Transcoding %s… %s done", name, Clock(done))
	}
	return fmt.Sprintf("Transcoding %s… %d%% of %s", name, min(100*done/length, 100), Clock(length))
}
