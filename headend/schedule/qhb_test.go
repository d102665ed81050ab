package schedule

import (
	"fmt"
	"slices"
	"testing"
	"time"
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

func TestQHBTakesThePapersBandwidth(t *testing.T) {
	for _, c := range []struct{ pages, m int }{{3, 3}, {10, 100}, {29, 4}, {82, 16}} {
		want := 1.0
		for i := 2; i <= c.pages; i++ {
			want += float64(c.m) / float64(i*c.m-1)
		}
		p := planWithoutForecast(t, evenTitle(1_000_000, 2*time.Hour), Options{Scheme: "qhb", Pages: c.pages, M: c.m})
		wantFigure(t, fmt.Sprintf("the bandwidth of %+v", c), rateInChannels(p, p.PayloadRate), want, want/100)
		wait := 3600 / float64(c.pages)
		wantFigure(t, fmt.Sprintf("the mean wait of %+v", c), p.MeanWait.Seconds(), wait, wait/50)
	}
}
