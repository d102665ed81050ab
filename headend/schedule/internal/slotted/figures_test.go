package slotted

import (
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/internal/wire"
)

var allFigures = flag.Bool("all-figures", false, "also reproduce the papers' slowest figures")

// long leaves out of -short, and so of the race detector's run, a test that only computes.
func long(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("only computes, and for long")
	}
}

// pagesPacked is how many pages a scheme cuts two hours at 5 Mb/s into, with no parity.
func pagesPacked(t *testing.T, o model.Options) int {
	t.Helper()
	const size = 4_500_000_000
	packets := int(model.CeilDiv[int64](size, wire.DefaultPacketSize))
	title := model.Title{Size: size, PacketSize: wire.DefaultPacketSize, Deadlines: wire.ConstantRate(packets, 2*time.Hour)}

	schemes := Schemes()
	named := slices.IndexFunc(schemes, func(sc model.Scheme) bool { return sc.Name == o.Scheme })
	s, err := schemes[named].Build(model.NewStream(title, wire.NoParity(packets)), o)
	if err != nil {
		t.Fatal(err)
	}
	return s.Pages
}

// The counts are those of Lin's tables 3.2 to 3.4, for K = 1, 2, …, but for the fdpb rows that docs/papers.md explains.
func TestPagesPackedMatchLinsTables(t *testing.T) {
	long(t)
	for _, row := range []struct {
		scheme string
		m      int
		pages  []int
	}{
		{"rfs", 1, []int{1, 3, 9, 25, 73, 201, 565, 1522}},
		{"greedy", 1, []int{1, 3, 9, 25, 73, 203, 561, 1563}},
		{"gfdpb", 1, []int{1, 3, 9, 25, 73, 205, 566, 1567}},
		{"rfs", 9, []int{9, 37, 121, 377, 1086, 3055, 8307}},
		{"greedy", 9, []int{12, 44, 140, 405, 1146, 3205, 8725}},
		{"gfdpb", 9, []int{12, 47, 143, 409, 1163, 3219, 8860}},
		{"rfs", 100, []int{100, 370, 1105, 3168, 8809, 25432, 72029}},
		{"greedy", 100, []int{136, 452, 1335, 4778, 13420, 37717, 104478}},
		{"gfdpb", 100, []int{158, 606, 1816, 5115, 14180, 38920, 106387}},
		{"fdpb", 9, []int{12, 42, 116, 308, 814, 2168, 5810}},
		{"fdpb", 100, []int{156, 565, 1650, 4563, 12418, 33684, 91321}},
		{"fdpb-opt", 9, []int{12, 42, 119, 320, 851, 2275, 6104}},
		{"fdpb-opt", 100, []int{156, 566, 1664, 4612, 12572, 34120, 92540}},
		{"rr2", 100, []int{156, 566, 1664, 4612, 12572}},
		{"fast", 0, []int{1, 3, 7, 15, 31, 63}},
		{"staggered", 0, []int{1, 2, 3, 4}},
	} {
		for i, want := range row.pages {
			t.Run(fmt.Sprintf("%s/m=%d/K=%d", row.scheme, row.m, i+1), func(t *testing.T) {
				if want > 70_000 && !*allFigures {
					t.Skip("slow; run with -all-figures")
				}
				if got := pagesPacked(t, model.Options{Scheme: row.scheme, Channels: i + 1, M: row.m}); got != want {
					t.Errorf("packs %d pages, want %d", got, want)
				}
			})
		}
	}
}

func TestEGFDPBRecoversFromAPrimeM(t *testing.T) {
	for name, want := range map[string]int{"gfdpb": 546, "egfdpb": 612} {
		if got := pagesPacked(t, model.Options{Scheme: name, Channels: 2, M: 101}); got != want {
			t.Errorf("%s packs %d pages, want %d", name, got, want)
		}
	}
}

// pagesInSubchannels is Kameda and Sun's formula 1, summed over runs of equal terms.
func pagesInSubchannels(window, subchannels int) (pages int) {
	for left := subchannels; left > 0; {
		each := (window + pages) / subchannels
		run := min(left, model.CeilDiv(subchannels*(each+1)-window-pages, each))
		pages, left = pages+run*each, left-run
	}
	return pages
}

func TestShortSubchannelSearchEqualsTheExhaustiveOne(t *testing.T) {
	long(t)
	for window := 1; window <= 2000; window++ {
		d := harmonicDemand(1, window, 2*window)
		exhaustive := 0
		for subchannels := 1; subchannels <= window; subchannels++ {
			exhaustive = max(exhaustive, pagesInSubchannels(window, subchannels))
		}
		if got := len(packFDPBOpt(d).pages); got != exhaustive {
			t.Errorf("window %d: fdpb-opt packs %d pages, the exhaustive search %d", window, got, exhaustive)
		}
		if window > 300 && !*allFigures {
			continue
		}
		if rr2, recursive := len(packRR2(d).pages), len(packFDPBRec(d).pages); rr2 != exhaustive || recursive < exhaustive {
			t.Errorf("window %d: rr2 packs %d pages, fdpb-rec %d, the exhaustive search %d", window, rr2, recursive, exhaustive)
		}
	}
}

func TestRecursiveSubchannelsPackMore(t *testing.T) {
	if got := pagesPacked(t, model.Options{Scheme: "fdpb-rec", M: 100}); got != 34643 {
		t.Errorf("packs %d pages, want 34643 where fdpb-opt packs 34120", got)
	}
}

// copiesDemand has the windows first to last of that many titles.
func copiesDemand(channels, titles, first, last int) pageDemand {
	d := pageDemand{channels: channels, receive: channels}
	for i := range (last - first + 1) * titles {
		d.windows = append(d.windows, first+i/titles)
	}
	return d
}

func TestRoundRobinsMatchBarNoysExamples(t *testing.T) {
	for _, c := range []struct{ titles, degree, window, pages int }{
		{1, 3, 8, 9}, {1, 3, 9, 12}, {1, 10, 100, 156}, {1, 20, 400, 651}, {1, 20, 401, 651}, {2, 3, 9, 5}, {3, 3, 8, 2},
	} {
		channel := orderedChannel{windows: copiesDemand(1, c.titles, c.window, 3*c.window).windows}
		if got := channel.subchannels(slotSequence{period: 1}, c.degree, 0) / c.titles; got != c.pages {
			t.Errorf("RR² %+v: packs %d pages", c, got)
		}
	}
	if pages := packRR(copiesDemand(20, 8, 3, 8)).pages; len(pages) != 48 || channelsUsed(pages) != 10 {
		t.Errorf("RR puts %d pages on %d channels, want 48 on 10", len(pages), channelsUsed(pages))
	}
}
