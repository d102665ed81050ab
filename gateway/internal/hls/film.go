// Package hls cuts a title into HLS segments at its key frames, and decides which to read for a player.
// It reads no clock and takes no lock.
package hls

import (
	"errors"
	"fmt"
	"io"
	"sort"
	"time"

	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/receiver"
)

const (
	// shortest keeps requests few. It is just under a second, so that key frames a second apart each begin a segment.
	shortest = 950 * time.Millisecond
	// A player waits for the longest segment at every start, and the gateway holds a few of the largest.
	maxLength = 30 * time.Second
	maxBytes  = 64_000_000
	// slack is how long before a player needs a segment it is whole. Sound may lie half of that behind its picture.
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

// Segment is the title's bytes from Offset to End-1, after the program tables.
type Segment struct {
	Start, Length time.Duration
	Offset, End   int64
	// Due is when the first byte is due on the stream's clock.
	Due           time.Duration
	tables        []byte
	discontinuity bool
}

// Size is the length of the response.
func (s Segment) Size() int { return len(s.tables) + int(s.End-s.Offset) }

// Film is a title in segments. It never changes.
type Film struct {
	Segments []Segment
	// Lead is how far the stream's clock must run ahead of the picture for every segment to be whole in time.
	Lead time.Duration
	// Longest is the greatest Length.
	Longest time.Duration
	// Window is the most bytes of segments that a [Cursor] has held at once, with one to spare.
	Window int64
}

// Cut makes a film, or says in a sentence why the title cannot be offered as HLS.
func Cut(title Timing, frames []receiver.KeyFrame) (*Film, error) {
	if len(frames) == 0 {
		return nil, errors.New("it has no index of key frames, because it is not MPEG-TS with a picture or sound that the head-end knows, or the head-end is of the first release")
	}
	f := &Film{Segments: []Segment{{Offset: frames[0].Offset % packetSize, tables: frames[0].Tables}}}
	for i, frame := range frames {
		if !plainPackets(frame.Tables) {
			return nil, errors.New("its packets are not of 188 bytes, as HLS needs")
		}
		last := &f.Segments[len(f.Segments)-1]
		length := frame.Time - last.Start
		if i == 0 || length <= 0 || frame.Offset <= last.Offset || frame.Time >= title.Duration() || length < shortest && !frame.Discontinuity {
			continue
		}
		last.Length, last.End = length, frame.Offset
		f.Segments = append(f.Segments, Segment{
			Start: frame.Time, Offset: frame.Offset, Due: title.TimeAt(frame.Offset), tables: frame.Tables, discontinuity: frame.Discontinuity,
		})
	}
	last := &f.Segments[len(f.Segments)-1]
	last.Length, last.End = title.Duration()-last.Start, title.Size()

	var largest int64
	for _, s := range f.Segments {
		f.Longest, largest = max(f.Longest, s.Length), max(largest, s.End-s.Offset)
		f.Lead = max(f.Lead, max(title.TimeAt(s.End)-s.Start, s.Length)+slack)
	}
	if f.Longest > maxLength || f.Lead > 2*maxLength || largest > maxBytes {
		return nil, fmt.Errorf("its key frames are up to %v and %s apart, and a segment may hold %v and %s; encode it with a key frame every few seconds",
			f.Longest.Round(time.Second), units.Size(largest), maxLength, units.Size(maxBytes))
	}
	ahead := 0
	for i, s := range f.Segments {
		for ahead+1 < len(f.Segments) && (ahead < i || f.Segments[ahead+1].Due < s.Start+s.Length+f.Lead) {
			ahead++
		}
		f.Window = max(f.Window, f.Segments[ahead].End-f.Segments[max(i-keptBehind, 0)].Offset+largest)
	}
	return f, nil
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
	return max(sort.Search(len(f.Segments), func(i int) bool { return f.Segments[i].Due > clock })-1, 0)
}

// WritePlaylist names each segment as prefix, its number and ".ts".
func (f *Film) WritePlaylist(w io.Writer, prefix string) {
	fmt.Fprintf(w, "#EXTM3U\n#EXT-X-VERSION:3\n#EXT-X-TARGETDURATION:%d\n#EXT-X-MEDIA-SEQUENCE:0\n#EXT-X-PLAYLIST-TYPE:VOD\n",
		max(f.Longest.Round(time.Second)/time.Second, 1))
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
