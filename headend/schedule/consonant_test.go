package schedule

import (
	"fmt"
	"testing"
	"time"
)

// liuTableII is for 4401 s at 1.42 Mb/s, m = 2 and a client limit of two channels.
var liuTableII = []struct {
	pages, groups  int
	wait, megabits float64
}{
	{50, 19, 176.04, 5.8208}, {80, 21, 110.03, 6.8302}, {100, 22, 88.02, 7.2779}, {200, 28, 44.01, 8.6611},
	{500, 33, 17.60, 10.6277}, {800, 37, 11.00, 11.5828}, {1000, 38, 8.80, 12.1096},
}

// liuTitle has about as many packets as Liu's, and as many in every page.
func liuTitle() Title { return evenTitle(600_000, 4401*time.Second) }

func TestGCBReproducesLiuTableII(t *testing.T) {
	for _, row := range liuTableII {
		p := planWithoutForecast(t, liuTitle(), Options{Scheme: "gcb", Pages: row.pages, M: 2, ClientChannels: 2})
		if p.Groups != row.groups {
			t.Errorf("%d pages take %d groups, want %d", row.pages, p.Groups, row.groups)
		}
		wantFigure(t, fmt.Sprint("the Mb/s of ", row.pages, " pages"), 1.42*rateInChannels(p, p.PayloadRate), row.megabits, 0.00005)
		wantFigure(t, fmt.Sprint("the wait of ", row.pages, " pages"), p.MaxWait.Seconds(), row.wait, 0.0051)
	}
}

func TestConsonantReproducesLiuBandwidths(t *testing.T) {
	for _, c := range []struct {
		scheme    string
		m         int
		wait      time.Duration
		groups    int
		bandwidth float64
	}{
		{"cb", 2, 15 * time.Second, 960, 7.48},
		{"cb", 16, 15 * time.Second, 7680, 7.14},
		{"gcb", 2, 15 * time.Second, 38, 8.47},
		{"gcb", 16, 15 * time.Second, 335, 7.23}, // printed with 434 groups
		{"gcb", 4, 5760 * time.Millisecond, 94, 8.98},
		{"cb", 4, 5760 * time.Millisecond, 5000, 8.47}, // printed with the bandwidth of gcb
	} {
		p := planWithoutForecast(t, ConstantRate(4500e6, 2*time.Hour), Options{Scheme: c.scheme, M: c.m, Wait: c.wait})
		wantFigure(t, fmt.Sprintf("the bandwidth of %+v", c), rateInChannels(p, p.PayloadRate), c.bandwidth, 0.005)
		if p.Groups != c.groups {
			t.Errorf("%+v takes %d groups", c, p.Groups)
		}
	}
}

// The table sometimes has a page more than fits the bandwidth: 3021 take 6.0002 channels.
func TestPHBReproducesLinTable31(t *testing.T) {
	for channels, wait := range map[int]float64{3: 0.0556, 4: 0.0199, 5: 0.00723, 6: 0.002648, 7: 9.72e-4} {
		// Enough packets that a box hears the slowest group within the wait.
		p := planWithoutForecast(t, evenTitle(10_000_000, 2*time.Hour), Options{Scheme: "phb", M: 8, Channels: channels})
		pages := 8 / wait
		wantFigure(t, fmt.Sprint("the pages in ", channels, " channels"), float64(p.Groups), pages, 1+pages/1000)
		wantFigure(t, "the wait", p.MaxWait.Seconds(), 8*7200/float64(p.Groups), 0.001)
	}
}

func TestConsonantFindsTheWaitForGivenPages(t *testing.T) {
	p := planWithoutForecast(t, liuTitle(), Options{Scheme: "cb", Pages: 200, Bandwidth: 5})
	wantFigure(t, "the bandwidth", rateInChannels(p, p.PayloadRate), 4.99, 0.01)
	if p.Groups != 200 {
		t.Errorf("got %d groups, want one for each of 200 pages", p.Groups)
	}
}

// Run with -v, this prints the comparison.
func TestSpreadBeatsGCBOnTheSameLinkBandwidthAndGroups(t *testing.T) {
	long(t)
	compare := func(title Title, pages, m int) {
		gcb := planWithoutForecast(t, title, Options{Scheme: "gcb", Pages: pages, M: m, ClientChannels: 2})
		o := Options{Scheme: "spread", Channels: gcb.Groups, Bandwidth: rateInChannels(gcb, gcb.PayloadRate), ClientChannels: 2}
		spread := planWithoutForecast(t, title, o)
		t.Logf("%4d pages, m = %2d, %.2f channels: gcb waits %6.2f s on %3d groups, spread %6.2f s on %3d",
			pages, m, o.Bandwidth, gcb.MaxWait.Seconds(), gcb.Groups, spread.MaxWait.Seconds(), spread.Groups)
		if err := brokenNarrowLimit(spread, o); err != nil || spread.MaxWait >= gcb.MaxWait || spread.Groups > gcb.Groups {
			t.Errorf("spread does not beat gcb with %d pages (limits broken: %v)", pages, err)
		}
	}
	for _, row := range liuTableII {
		compare(liuTitle(), row.pages, 2)
	}
	for _, m := range []int{2, 4, 16} {
		compare(ConstantRate(4500e6, 2*time.Hour), 480*m, m)
	}
}
