// Package hls cuts a title into HLS segments at its key frames, and decides which to read for a player.
// It reads no clock and takes no lock.
package hls

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"sort"
	"time"

	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/receiver"
)

const (
	// minLength keeps requests few. It is just under a second, so that key frames a second apart each begin a segment.
	minLength = 950 * time.Millisecond
	// maxLength bounds a segment's playing time, because a player waits for the longest segment at every start.
	maxLength = 30 * time.Second
	// maxBytes bounds a segment's size, because the gateway holds a few of the largest.
	maxBytes = 64_000_000
	// slack is how long a segment is whole before a player needs it. Sound may lie half of that behind its picture.
	slack = time.Second
	// keptBehind is how many segments before the newest one that was asked for are held, for retries.
	keptBehind = 2
)

// Timing is what cutting needs of a [receiver.Title].
type Timing interface {
	Size() int64
	Duration() time.Duration
	TimeAt(offset int64) time.Duration
}

// Segment is the title's bytes from Offset to End-1, after the program tables and any parameter sets that it lacks.
type Segment struct {
	// Start is the playing time of its first picture.
	Start, Length time.Duration
	Offset, End   int64
	// Due is when the first byte is due on the stream's clock.
	Due           time.Duration
	tables, sets  []byte
	discontinuity bool
	// The video, on videoPID, has had setsPackets more packets than the title's, counting this segment's sets.
	videoPID    uint16
	setsPackets int
}

// Size is the length of the response.
func (s Segment) Size() int { return len(s.tables) + len(s.sets) + int(s.End-s.Offset) }

// Film is a title in segments. It never changes.
type Film struct {
	Segments []Segment
	// Lead is how far the stream's clock must run ahead of the picture for every segment to be whole in time.
	Lead time.Duration
	// Longest is the greatest Length.
	Longest time.Duration
	// Window is the most bytes of segments that a [Cursor] holds at once, with room for one more of the largest.
	Window int64
}

// Cut makes a film, or says in a sentence why the title cannot be offered as HLS.
func Cut(title Timing, frames []receiver.KeyFrame) (*Film, error) {
	if len(frames) == 0 {
		return nil, errors.New("it has no index of key frames, because it is not MPEG-TS with a picture or sound that the head-end knows, or the head-end is version 0.1.0")
	}
	for _, frame := range frames {
		if !plainPackets(frame.Tables) {
			return nil, errors.New("its packets are not of 188 bytes, as HLS needs")
		}
	}

	// A browser may be unable to start at a frame that comes with a lead-in, so those are used only if they must be.
	plainFrames := slices.DeleteFunc(slices.Clone(frames), hasLeadIn)
	if len(plainFrames) > 0 && len(plainFrames) < len(frames) {
		f, err := newFilm(title, plainFrames)
		if err == nil {
			return f, nil
		}
	}
	return newFilm(title, frames)
}

func hasLeadIn(frame receiver.KeyFrame) bool {
	_, sets := splitTables(frame.Tables)
	return len(sets) > 0
}

func newFilm(title Timing, frames []receiver.KeyFrame) (*Film, error) {
	f := &Film{Segments: cutAtKeyFrames(title, frames)}
	var largest int64
	for _, s := range f.Segments {
		largest = max(largest, s.End-s.Offset)
		f.Longest = max(f.Longest, s.Length)
		wholeAfter := max(title.TimeAt(s.End)-s.Start, s.Length)
		f.Lead = max(f.Lead, wholeAfter+slack)
	}
	if f.Longest > maxLength || f.Lead > 2*maxLength || largest > maxBytes {
		return nil, fmt.Errorf("its key frames are up to %v and %s apart, and a segment may hold %v and %s; encode it with a key frame every few seconds",
			f.Longest.Round(time.Second), units.Size(largest), maxLength, units.Size(maxBytes))
	}

	f.Window = f.mostHeld() + largest
	return f, nil
}

// cutAtKeyFrames returns segments that follow one another from the title's first whole TS packet to its end.
func cutAtKeyFrames(title Timing, frames []receiver.KeyFrame) []Segment {
	firstTables, _ := splitTables(frames[0].Tables) // the title's own sets come before its first key frame
	segments := []Segment{{Offset: frames[0].Offset % packetSize, tables: firstTables}}
	for _, frame := range frames[1:] {
		last := &segments[len(segments)-1]
		length := frame.Time - last.Start
		inOrder := length > 0 && frame.Offset > last.Offset && frame.Time < title.Duration()
		worthCutting := length >= minLength || frame.Discontinuity
		if !inOrder || !worthCutting {
			continue
		}

		last.Length = length
		last.End = frame.Offset
		next := Segment{
			Start:         frame.Time,
			Offset:        frame.Offset,
			Due:           title.TimeAt(frame.Offset),
			discontinuity: frame.Discontinuity,
		}
		next.takeTables(frame.Tables, *last)
		segments = append(segments, next)
	}

	last := &segments[len(segments)-1]
	last.Length = title.Duration() - last.Start
	last.End = title.Size()
	return segments
}

// mostHeld is the most bytes from the oldest segment that is kept for a player to the furthest that is read ahead for it.
func (f *Film) mostHeld() (most int64) {
	furthest := 0
	for i, s := range f.Segments {
		readUntil := s.Start + s.Length + f.Lead
		furthest = max(furthest, i)
		for furthest+1 < len(f.Segments) && f.Segments[furthest+1].Due < readUntil {
			furthest++
		}

		oldest := max(i-keptBehind, 0)
		most = max(most, f.Segments[furthest].End-f.Segments[oldest].Offset)
	}
	return most
}

// Gate is what the stream's clock must show before a player may start in a segment.
// After a jump it may start anywhere in it, and so may need the next one at once.
func (f *Film) Gate(n int) time.Duration {
	if n == 0 {
		return f.Lead
	}
	return f.Segments[n].Start + f.Segments[n].Length + f.Lead
}

// At is the segment in which the stream's clock shows a time.
func (f *Film) At(clock time.Duration) int {
	firstLater := sort.Search(len(f.Segments), func(i int) bool { return f.Segments[i].Due > clock })
	return max(firstLater-1, 0)
}

// WritePlaylist names each segment as prefix, its number and ".ts".
func (f *Film) WritePlaylist(w io.Writer, prefix string) {
	targetSeconds := int64(max(f.Longest.Round(time.Second)/time.Second, 1))
	fmt.Fprintf(w, "#EXTM3U\n#EXT-X-VERSION:3\n#EXT-X-TARGETDURATION:%d\n#EXT-X-MEDIA-SEQUENCE:0\n#EXT-X-PLAYLIST-TYPE:VOD\n", targetSeconds)

	for i, s := range f.Segments {
		if s.discontinuity {
			fmt.Fprintln(w, "#EXT-X-DISCONTINUITY")
		}
		// The ends are rounded, and not the length, so that errors do not add up.
		length := (s.Start + s.Length).Round(time.Millisecond) - s.Start.Round(time.Millisecond)
		fmt.Fprintf(w, "#EXTINF:%.3f,\n%s%d.ts\n", length.Seconds(), prefix, i)
	}
	fmt.Fprintln(w, "#EXT-X-ENDLIST")
}
