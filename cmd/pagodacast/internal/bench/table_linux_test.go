package bench

import (
	"fmt"
	"io"
	"slices"
	"testing"
	"text/tabwriter"
)

// samples are one figure, taken in several rounds.
type samples []float64

func (s samples) median() float64 {
	sorted := slices.Sorted(slices.Values(s))
	return (sorted[(len(s)-1)/2] + sorted[len(s)/2]) / 2
}

// show gives the median and the range.
func (s samples) show(decimals int, unit string) string {
	return fmt.Sprintf("%.*f%s (%.*f–%.*f)", decimals, s.median(), unit, decimals, slices.Min(s), decimals, slices.Max(s))
}

// over divides round by round, so that what slowed both sides of a round cancels.
func (s samples) over(base samples) samples {
	ratios := make(samples, len(s))
	for i := range s {
		ratios[i] = s[i] / base[i]
	}
	return ratios
}

type line struct{ row, what, figure, target, verdict string }

type table struct{ lines []line }

func (t *table) print(w io.Writer) {
	columns := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(columns, "\nRow\tWhat\tMedian (range)\tTarget\t")
	for _, l := range t.lines {
		fmt.Fprintf(columns, "%s\t%s\t%s\t%s\t%s\n", l.row, l.what, l.figure, l.target, l.verdict)
	}
	fmt.Fprintln(columns)
	columns.Flush()
}

// note adds a figure that has no target.
func (l *lab) note(what, figure string) {
	l.table.lines = append(l.table.lines, line{row: l.row, what: what, figure: figure})
}

// judge adds a figure with its target.
func (l *lab) judge(what, figure, target string, met bool) {
	verdict := "MISSED"
	if met {
		verdict = "met"
	}
	l.table.lines = append(l.table.lines, line{l.row, what, figure, target, verdict})
}

func TestRatiosArePairedByRound(t *testing.T) {
	got := samples{1, 6, 3, 8}.over(samples{10, 20, 15, 10}).show(2, " ×")
	if want := "0.25 × (0.10–0.80)"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
