package schedule

import (
	"fmt"
	"slices"
	"testing"
	"time"
)

func TestPartitionsAreGaosSeries(t *testing.T) {
	for _, c := range []struct {
		name  string
		next  partition
		limit int
		want  []int
	}{
		{"GDB(4)", gdbPartition(4), maxPages, []int{1, 2, 4, 8, 14, 24, 40, 70}},
		{"GDB(4)", gdbPartition(4), 65, []int{1, 2, 4, 8, 14, 24, 40, 65, 65, 65}},
		{"GDB(4)", gdbPartition(4), 67, []int{1, 2, 4, 8, 14, 24, 40, 66, 67, 67, 67}},
		{"GDB(6)", gdbPartition(6), maxPages, []int{1, 2, 4, 8, 16, 32, 1<<6 - 2, 1<<7 - 8}},
		{"GDB3", gdb3Partition, maxPages, []int{1, 2, 4, 4, 10, 10, 24, 24, 50, 50, 120, 120, 250, 250, 600, 600}},
		{"GDB3", gdb3Partition, 23, []int{1, 2, 4, 4, 10, 10, 22, 22, 23, 23}},
		{"GDB(K)", gdbkPartition, 20, []int{1, 2, 4, 8, 16, 20, 20}},
		{"Skyscraper", skyscraperPartition, maxPages, []int{1, 2, 2, 5, 5, 12, 12, 25, 25, 52, 52}},
		{"Skyscraper", skyscraperPartition, 12, []int{1, 2, 2, 5, 5, 12, 12, 12, 12}},
	} {
		if got := c.next.series(len(c.want), c.limit, maxPages); !slices.Equal(got, c.want) {
			t.Errorf("%s capped at %d is %v, want %v", c.name, c.limit, got, c.want)
		}
	}
}

// Their sections 4.2 and 5.2: 100 minutes with a wait of 6 s.
func TestDiskConservingNeedsGaosChannels(t *testing.T) {
	long(t)
	for _, c := range []struct {
		options  Options
		channels int
	}{
		{Options{Scheme: "gdb3", MaxBuffer: 230e6}, 15},
		{Options{Scheme: "skyscraper", MaxBuffer: 230e6}, 16},
		{Options{Scheme: "gdb", MaxBuffer: 117e6 * bufferAllowance}, 16},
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
	wantFigure(t, "the share held", float64(p.PeakBuffer)/float64(title.Size), 31.0/63*bufferAllowance, 0.001)
	wantFigure(t, "the peak rate", rateInChannels(p, p.ClientPeakRate), 6, 1e-9)
}
