package schedule

import (
	"fmt"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// Their sections 4.2 and 5.2: 100 minutes with a wait of 6 s.
func TestDiskConservingNeedsGaosChannels(t *testing.T) {
	long(t)
	for _, c := range []struct {
		options  Options
		channels int
	}{
		{Options{Scheme: "gdb3", MaxBuffer: 230e6}, 15},
		{Options{Scheme: "skyscraper", MaxBuffer: 230e6}, 16},
		{Options{Scheme: "gdb", MaxBuffer: 117e6 * model.BufferAllowance}, 16},
		{Options{Scheme: "gdbk"}, 10},
	} {
		c.options.Wait = 6 * time.Second
		if p := planWithoutForecast(t, ConstantRate(1125e6, 100*time.Minute), c.options); p.Groups != c.channels {
			t.Errorf("%s takes %d channels, want %d", c.options.Scheme, p.Groups, c.channels)
		}
	}
}

// The first segment is not among those that the paper counts, but it does cross the link.
func TestClientLimitGivesTheFirstSegmentAHeadStart(t *testing.T) {
	for _, c := range []struct {
		options           Options
		units, wait, peak float64
	}{
		{Options{Scheme: "gdb3"}, 31, 1, 3},
		{Options{Scheme: "gdb3", ClientChannels: 2}, 31, 2, 2},
		{Options{Scheme: "gdb3", ClientChannels: 3}, 31, 1, 3},
		{Options{Scheme: "gdb"}, 53, 1, 4},
		{Options{Scheme: "gdb", ClientChannels: 3}, 53, 2, 3},
		{Options{Scheme: "skyscraper", ClientChannels: 2}, 27, 1, 2},
	} {
		p, err := New(evenTitle(200*int(c.units), time.Duration(c.units)*time.Second), c.options)
		if err != nil {
			t.Fatal(err)
		}
		wantFigure(t, fmt.Sprintf("the wait of %+v", c), p.MaxWait.Seconds(), c.wait, 0.015)
		wantFigure(t, fmt.Sprintf("the peak rate of %+v", c), rateInChannels(p, p.ClientPeakRate), c.peak, 1e-9)
	}
}

// Only one phase in 32 meets the bound of theorem 3.3, and a long title's forecast samples two.
func TestForecastFindsTheWorstPhaseOfLastCycles(t *testing.T) {
	long(t)
	title := ConstantRate(4500e6, 2*time.Hour)
	p, err := New(title, Options{Scheme: "gdbk"})
	if err != nil {
		t.Fatal(err)
	}
	wantFigure(t, "the share held", float64(p.PeakBuffer)/float64(title.Size), 31.0/63*model.BufferAllowance, 0.001)
	wantFigure(t, "the peak rate", rateInChannels(p, p.ClientPeakRate), 6, 1e-9)
}
