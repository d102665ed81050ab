package wire

import (
	"bytes"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestFragmentsAreNoLongerThanDataAndNeverMixWithThoseOf010(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		packetSize := rapid.OneOf(rapid.IntRange(1, MaxPacketSize), rapid.SampledFrom([]int{376, 1128, 1224, 1316, 1344})).Draw(t, "packet size")
		body := make([]byte, rapid.OneOf(rapid.IntRange(1, 4000), rapid.IntRange(1, 60*longestFragment)).Draw(t, "length"))
		for i := range body {
			body[i] = byte(i % 251)
		}
		parts := cut(body, packetSize)
		if len(parts) > MaxFragments || !bytes.Equal(slices.Concat(parts...), body) {
			t.Fatalf("%d parts, or other bytes", len(parts))
		}
		longest := MaxPacketSize
		if packetSize >= shortestFragment && len(body) <= MaxFragments*packetSize {
			longest = packetSize
		}
		for _, part := range parts {
			if !within(len(part), 1, longest) {
				t.Fatalf("a part of %d bytes", len(part))
			}
		}
		if released := slices.Collect(slices.Chunk(body, 1344)); len(released) == len(parts) && !slices.EqualFunc(released, parts, bytes.Equal) {
			t.Fatal("the same count of fragments, cut elsewhere")
		}
	})
}
