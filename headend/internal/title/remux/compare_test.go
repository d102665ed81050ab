package remux

import (
	"fmt"
	"testing"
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
