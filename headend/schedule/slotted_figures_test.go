package schedule

import (
	"flag"
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

var allFigures = flag.Bool("all-figures", false, "also reproduce the papers' slowest figures")

func twoHourTitle() Title { return ConstantRate(4500e6, 2*time.Hour) }

// buildOnly runs a scheme without the verifier and the forecast, which take longer than most schemes.
func buildOnly(t *testing.T, title Title, o Options) Schedule {
	t.Helper()
	sc, err := o.scheme()
	if err != nil {
		t.Fatal(err)
	}
	st, err := codedStream(title, protectionFor(title, o, 0))
	if err != nil {
		t.Fatal(err)
	}
	s, err := sc.build(st, o)
	if err != nil {
		t.Fatal(err)
	}
	return s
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
				if got := buildOnly(t, twoHourTitle(), Options{Scheme: row.scheme, Channels: i + 1, M: row.m}).Pages; got != want {
					t.Errorf("packs %d pages, want %d", got, want)
				}
			})
		}
	}
}

func TestEGFDPBRecoversFromAPrimeM(t *testing.T) {
	for name, want := range map[string]int{"gfdpb": 546, "egfdpb": 612} {
		if got := buildOnly(t, twoHourTitle(), Options{Scheme: name, Channels: 2, M: 101}).Pages; got != want {
			t.Errorf("%s packs %d pages, want %d", name, got, want)
		}
	}
}

// pagesInSubchannels is Kameda and Sun's formula 1, summed over runs of equal terms.
func pagesInSubchannels(window, subchannels int) (pages int) {
	for left := subchannels; left > 0; {
		each := (window + pages) / subchannels
		run := min(left, ceilDiv(subchannels*(each+1)-window-pages, each))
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
	if got := buildOnly(t, twoHourTitle(), Options{Scheme: "fdpb-rec", M: 100}).Pages; got != 34643 {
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

func TestHPBMatchesLinsWorkedExample(t *testing.T) {
	p := verifiedPlan(t, evenClip(1300, 130*time.Second), Options{Scheme: "hpb", Channels: 2, Beta: 4})
	if p.Schedule.Pages != 13 || p.MaxWait.Round(time.Second) != 40*time.Second || p.MeanWait.Round(time.Second) != 20*time.Second {
		t.Errorf("%d pages, waits of %v and %v; want 13, 40s and 20s", p.Schedule.Pages, p.MaxWait, p.MeanWait)
	}
}

// With -all-figures the verifier confirms each wait, on a title of a packet a page.
func TestPageSetsMatchLinsTables(t *testing.T) {
	long(t)
	for _, c := range []struct {
		scheme         string
		channels, beta int
		longestWait    float64 // for two hours, in seconds
	}{
		{"hpb", 3, 60000, 7200 / 10.753}, {"hpb", 4, 15000, 7200 / 30.131}, {"hpb", 5, 5000, 7200 / 82.784},
		{"hpb", 6, 2000, 7200 / 225.614}, {"hpb", 7, 1000, 7200 / 612.61},
		{"ppsb", 3, 23000, 494.29}, {"ppsb", 4, 8000, 176.04}, {"ppsb", 5, 3000, 64.08}, {"ppsb", 6, 1000, 23.54},
	} {
		if c.channels != 6 && !*allFigures {
			continue
		}
		o := Options{Scheme: c.scheme, Channels: c.channels, Beta: c.beta}
		s := buildOnly(t, twoHourTitle(), o)
		wait := 7200 * float64(s.waitSlots) / float64(s.Pages)
		t.Logf("%+v: %.3f pages/β, longest wait %.2f s", c, float64(s.Pages)/float64(c.beta), wait)
		if math.Abs(wait/c.longestWait-1) > 0.0003 {
			t.Errorf("%+v: the longest wait is %.2f s", c, wait)
		}
		if *allFigures {
			if p := verifiedPlan(t, evenClip(s.Pages, 2*time.Hour), o); math.Abs(p.MaxWait.Seconds()/wait-1) > 0.001 {
				t.Errorf("%+v: the verifier finds %v", c, p.MaxWait)
			}
		}
	}
}

func TestPageSetsNeedNoExtraWaitAtAnyBeta(t *testing.T) {
	for name, blocks := range map[string]time.Duration{"hpb": 1, "ppsb": 2} {
		for channels := 1; channels <= 4; channels++ {
			for _, beta := range []int{1, 2, 3, 5, 8, 18, 37, 100, 211} {
				o := Options{Scheme: name, Channels: channels, Beta: beta}
				pages := buildOnly(t, twoHourTitle(), o).Pages
				st := newStream(evenClip(pages, time.Duration(pages)*time.Second), wire.NoParity(pages))
				s := buildOnly(t, st.Title, o)
				if err := verify(st, s, (blocks-1)*s.Boundary); err != nil || s.Boundary != time.Duration(beta)*time.Second {
					t.Errorf("%+v: blocks of %v: %v", o, s.Boundary, err)
				}
			}
		}
	}
}
