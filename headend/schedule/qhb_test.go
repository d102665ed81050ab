package schedule

import (
	"fmt"
	"testing"
	"time"
)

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
