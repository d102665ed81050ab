package schedule

import (
	"flag"
	"fmt"
	"testing"
	"time"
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
	st, err := codedStream(title, protectionFor(title, o))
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
	} {
		for i, want := range row.pages {
			t.Run(fmt.Sprintf("%s/m=%d/K=%d", row.scheme, row.m, i+1), func(t *testing.T) {
				if row.scheme == "gfdpb" && want > 100_000 && !*allFigures {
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
