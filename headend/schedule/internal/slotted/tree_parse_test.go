package slotted

import (
	"slices"
	"testing"
)

// Lin's figures 3.1 and 3.2, with 1 to 8 for A to H.
func TestTreeGivesLinsSlotSequences(t *testing.T) {
	leaves, _, err := parseTrees("(((1, 2, 3), 4), (5, (6, 7), 8))")
	var got [][2]int
	for _, leaf := range leaves {
		got = append(got, [2]int{leaf.start, leaf.period})
	}
	if want := [][2]int{{0, 12}, {4, 12}, {8, 12}, {2, 4}, {1, 6}, {3, 12}, {9, 12}, {5, 6}}; !slices.Equal(got, want) {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
}
