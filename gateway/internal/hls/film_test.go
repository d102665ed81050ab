package hls_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/pagodacast/pagodacast/gateway/internal/hls"
	"github.com/pagodacast/pagodacast/receiver"
)

// steady plays at a packet a millisecond.
type steady time.Duration

func (s steady) Duration() time.Duration         { return time.Duration(s) }
func (s steady) Size() int64                     { return offsetAt(time.Duration(s)) }
func (steady) TimeAt(offset int64) time.Duration { return time.Duration(offset/188) * time.Millisecond }

func offsetAt(t time.Duration) int64 { return t.Milliseconds() * 188 }

func packet(pid, fill byte) []byte {
	return append([]byte{0x47, 0x40, pid, 0x17}, bytes.Repeat([]byte{fill}, 184)...)
}

var tables = slices.Concat(packet(0, 1), packet(32, 2))

func framesAt(milliseconds ...int) (frames []receiver.KeyFrame) {
	for _, ms := range milliseconds {
		at := time.Duration(ms) * time.Millisecond
		frames = append(frames, receiver.KeyFrame{Time: at, Offset: offsetAt(at), Tables: tables})
	}
	return frames
}

func TestThePlaylistCutsAtKeyFramesAndMarksJumpsOfTheClock(t *testing.T) {
	frames := framesAt(40, 500, 1000, 1500, 4100, 6000)
	frames[3].Discontinuity = true
	film, err := hls.Cut(steady(6*time.Second), frames)
	if err != nil {
		t.Fatal(err)
	}
	var got strings.Builder
	film.WritePlaylist(&got, "a/")
	const want = "#EXTM3U #EXT-X-VERSION:3 #EXT-X-TARGETDURATION:3 #EXT-X-MEDIA-SEQUENCE:0 #EXT-X-PLAYLIST-TYPE:VOD " +
		"#EXTINF:1.000, a/0.ts #EXTINF:0.500, a/1.ts #EXT-X-DISCONTINUITY #EXTINF:2.600, a/2.ts #EXTINF:1.900, a/3.ts #EXT-X-ENDLIST "
	if strings.ReplaceAll(got.String(), "\n", " ") != want || film.Lead != 3600*time.Millisecond {
		t.Errorf("the lead is %v, and the playlist\n%s", film.Lead, &got)
	}
}

func TestATitleThatCannotBeCutSaysWhy(t *testing.T) {
	wide := framesAt(0)
	wide[0].Tables = append(make([]byte, 4), packet(0, 1)...)
	for words, frames := range map[string][]receiver.KeyFrame{"no index": nil, "188": wide, "every few seconds": framesAt(0, 2000)} {
		if _, err := hls.Cut(steady(time.Minute), frames); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want a word of %q", err, words)
		}
	}
}

func TestFramesWithALeadInBeginSegmentsOnlyIfTheOthersAreTooFarApart(t *testing.T) {
	frames := framesAt(0, 10_000, 20_000, 30_000)
	frames[1].Tables = slices.Concat(tables, packet(33, 3))
	frames[3].Tables = frames[1].Tables
	for length, want := range map[time.Duration]int{40 * time.Second: 2, 55 * time.Second: 4} {
		film, err := hls.Cut(steady(length), frames)
		if err != nil {
			t.Fatal(err)
		}
		if len(film.Segments) != want {
			t.Errorf("a film of %v has %d segments, want %d", length, len(film.Segments), want)
		}
	}
}

func TestAnyIndexGivesSegmentsThatTileTheTitle(t *testing.T) {
	const title = steady(20 * time.Second)
	rapid.Check(t, func(t *rapid.T) {
		frames := framesAt(rapid.SliceOfN(rapid.IntRange(0, 19_999), 1, 40).Draw(t, "places")...)
		for i := range frames {
			frames[i].Time += time.Duration(rapid.IntRange(-3000, 3000).Draw(t, "skew")) * time.Millisecond
			frames[i].Discontinuity = rapid.Bool().Draw(t, "jump")
		}
		film, err := hls.Cut(title, frames)
		if err != nil {
			t.Fatal(err)
		}
		var end hls.Segment
		for _, s := range film.Segments {
			if s.Start != end.Start || s.Offset != end.Offset {
				t.Fatalf("%+v does not begin at %+v", s, end)
			}
			if s.Length <= 0 || s.End <= s.Offset {
				t.Fatalf("%+v is empty", s)
			}
			if s.End-s.Offset > film.Window {
				t.Fatalf("%+v is larger than the window of %d bytes", s, film.Window)
			}
			end = hls.Segment{Start: s.Start + s.Length, Offset: s.End}
		}
		if end.Start != title.Duration() || end.Offset != title.Size() {
			t.Fatalf("it ends at %+v", end)
		}
	})
}

func TestOnlyRepeatsOfTheTablesAreBlanked(t *testing.T) {
	film, _ := hls.Cut(steady(time.Second), framesAt(0))
	blank := func(p []byte) []byte { return append([]byte{0x47, 0x1f, 0xff}, p[3:]...) }
	rest := slices.Concat(packet(33, 2), packet(32, 3), packet(32, 2))
	body := slices.Concat(packet(32, 2), rest, packet(0, 1), []byte{0x47})
	want := slices.Concat(blank(packet(32, 2)), rest, blank(packet(0, 1)), []byte{0x47})
	if film.BlankRepeats(0, body); !bytes.Equal(body, want) {
		t.Errorf("the body is\n%x, want\n%x", body, want)
	}
}

// Responses for several segments are written at once, and their key frames share one copy of the tables.
func TestOneSegmentsTablesDoNotChangeAnothers(t *testing.T) {
	film, _ := hls.Cut(steady(2*time.Second), framesAt(0, 1000))
	first := film.Tables(0)
	want := bytes.Clone(first)
	film.Tables(1)
	if !bytes.Equal(first, want) {
		t.Errorf("the first segment's tables became\n%x", first)
	}
}
