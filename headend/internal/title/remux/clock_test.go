package remux

import (
	"bytes"
	"cmp"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/asticode/go-astits"

	"github.com/pagodacast/pagodacast/internal/mpegts"
)

// longestPCRGap fails the test if the clock runs backwards.
func longestPCRGap(t *testing.T, stream []byte) (longest time.Duration) {
	t.Helper()
	demuxer, last := astits.NewDemuxer(t.Context(), bytes.NewReader(stream), astits.DemuxerOptPacketSize(188)), time.Duration(-1)
	for {
		p, err := demuxer.NextPacket()
		if errors.Is(err, astits.ErrNoMorePackets) {
			return longest
		}
		check(t, err)
		if field := p.AdaptationField; field != nil && field.HasPCR {
			if now := field.PCR.Duration(); now < last {
				t.Fatalf("a PCR of %v follows %v", now, last)
			} else if last >= 0 {
				longest = max(longest, now-last)
			}
			last = field.PCR.Duration()
		}
	}
}

func TestTheClockRunsBetweenFrames(t *testing.T) {
	const slides = "-f lavfi -i testsrc2=d=60:s=64x48:r=1/15 "
	for name, c := range map[string]struct {
		options string
		length  time.Duration
	}{
		"held.mp4":   {"-f lavfi -i testsrc2=d=20:s=64x48 -vf select='not(between(t,5,10))' -vsync vfr -preset ultrafast", 20 * time.Second},
		"slides.mp4": {slides + "-bf 0", time.Minute},
		"talk.mkv":   {slides + "-f lavfi -i anullsrc=d=60:r=16000:cl=mono -bf 0 -c:a mp2 -b:a 16k", time.Minute},
		"still.mp4":  {"-f lavfi -i testsrc2=d=10:s=64x48:r=1/10 -bf 0", 10 * time.Second},
		"sound.m4a":  {"-f lavfi -i sine=d=3 -b:a 32k", 3 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			inEmptyFolder(t)
			command(t, "ffmpeg", append(strings.Fields("-v error "+c.options), name)...)
			report, err := ToTS(t.Context(), name, "out.ts", Options{})
			check(t, err)
			stream := read(t, "out.ts")
			timing, err := mpegts.Scan(bytes.NewReader(stream))
			check(t, err)
			if got := timing.Curve.Duration(); (got-c.length).Abs() > 400*time.Millisecond || len(timing.Notes)+len(report.Notes) > 0 {
				t.Errorf("it plays for %v, want %v; notes %q %q", got, c.length, timing.Notes, report.Notes)
			}
			if gap := longestPCRGap(t, stream); gap > 100*time.Millisecond+time.Microsecond {
				t.Errorf("PCRs are up to %v apart", gap)
			}
		})
	}
}

func TestReorderedPicturesAreDecodedInTimeAndKeepWithTheSound(t *testing.T) {
	inEmptyFolder(t)
	makeFilm(t, "film.avi", "-c:v libx264 -x264-params b-adapt=0 -c:a ac3")
	check(t, toTS(t.Context(), "film.avi", "out.ts"))
	demuxer, first := astits.NewDemuxer(t.Context(), bytes.NewReader(read(t, "out.ts"))), map[uint16]time.Duration{}
	for {
		data, err := demuxer.NextData()
		if errors.Is(err, astits.ErrNoMorePackets) {
			break
		}
		check(t, err)
		if data.PES == nil {
			continue
		}
		h := data.PES.Header.OptionalHeader
		if h.DTS != nil && h.PTS.Base < h.DTS.Base {
			t.Fatalf("a picture is shown at %v and decoded at %v", h.PTS.Duration(), h.DTS.Duration())
		}
		first[data.PID] = cmp.Or(first[data.PID], h.PTS.Duration())
	}
	if picture, sound := first[0x100], first[0x101]; picture == 0 || (picture-sound).Abs() > 10*time.Millisecond {
		t.Errorf("the picture starts at %v and the sound at %v", picture, sound)
	}
}
