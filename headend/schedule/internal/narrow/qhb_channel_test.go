package narrow

import (
	"slices"
	"testing"
)

// The third page with m = 3, as in Lin's figure 2.2.
func TestQHBSendsFragmentsInThePapersOrder(t *testing.T) {
	want := []int{3, 6, 1, 4, 7, 2, 5, 8, 1, 3, 6, 2}
	for _, fragment := range []int{1, 5} {
		got := make([]int, len(want))
		for _, l := range (qhbChannel{page: 3, fragment: fragment}).appendLoops(nil, 0, 3, 8*fragment) {
			for i := range l.Count {
				for tick := l.Start + int64(i)*l.Spacing; int(tick) < len(got)*fragment; tick += l.Period {
					got[int(tick)/fragment] = l.Packet(i)/fragment + 1
				}
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("fragments of %d packets go out as %v, want %v", fragment, got, want)
		}
	}
}
