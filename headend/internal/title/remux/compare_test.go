package remux

import (
	"fmt"
	"testing"
	"time"
)

func TestEachOrientationIsNamed(t *testing.T) {
	for corner, want := range map[[4]int]string{
		{1, 0, 0, 1}:   "",
		{0, -1, 1, 0}:  "it comes out sideways, as MPEG-TS cannot say to turn it by 90°",
		{0, 1, -1, 0}:  "it comes out sideways, as MPEG-TS cannot say to turn it by -90°",
		{-1, 0, 0, -1}: "it comes out upside down, as MPEG-TS cannot say to turn it by 180°",
		{-1, 0, 0, 1}:  "it comes out mirrored, as MPEG-TS cannot say to flip it",
		{0, -1, -1, 0}: "it comes out sideways and mirrored, as MPEG-TS cannot say to turn it by 90° and flip it",
		{0, 1, 1, 0}:   "it comes out sideways and mirrored, as MPEG-TS cannot say to turn it by -90° and flip it",
		{1, 0, 0, -1}:  "it comes out upside down and mirrored, as MPEG-TS cannot say to turn it by 180° and flip it",
	} {
		const one = 1 << 16
		matrix := fmt.Sprintf("\n00000000: %d %d 0\n00000001: %d %d 0\n", one*corner[0], one*corner[1], one*corner[2], one*corner[3])
		picture := stream{Type: "video", SideData: []sideData{{Matrix: matrix}}}
		if got := picture.lostInCopy(); got != want {
			t.Errorf("%v: %q, want %q", corner, got, want)
		}
	}
}

func TestADurationMayBeWhenALateClockEnds(t *testing.T) {
	film := func(start, duration time.Duration) *survey {
		return &survey{Streams: []*stream{{Type: "audio", Start: seconds{start}, Duration: seconds{duration}}}}
	}
	source := film(20*time.Second, 30*time.Second)
	source.Format.Start = source.Streams[0].Start
	r := recipe{source: source, tracks: []*track{{stream: source.Streams[0]}}}

	for length, want := range map[time.Duration]bool{30 * time.Second: false, 10 * time.Second: false, 5 * time.Second: true} {
		if _, _, differs := r.lengths(film(0, length)); differs != want {
			t.Errorf("a result of %v differs: %v", length, differs)
		}
	}
}
