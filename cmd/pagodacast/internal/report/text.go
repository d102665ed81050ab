package report

import (
	"bytes"
	"fmt"
	"io"
	"strings"

	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/internal/units"
)

const (
	textBins = 12
	barWidth = 36
	// problemsShown is the most problems, captured runs or findings that the text lists. The other forms have the rest.
	problemsShown = 5
)

// Text writes reports for a terminal.
func Text(w io.Writer, reports []*Report) error {
	var text bytes.Buffer
	for i, r := range reports {
		if i > 0 {
			text.WriteString("\n")
		}
		r.writeText(&text)
	}
	_, err := text.WriteTo(w)
	return err
}

func (r *Report) writeText(w io.Writer) {
	fmt.Fprintf(w, "%s\n%s\n", plain.Text(r.heading()), plain.Text(r.Setup))
	r.writeTimings(w)
	r.writeHistogram(w)

	fmt.Fprintln(w)
	for _, f := range r.facts() {
		fmt.Fprintf(w, "  %-12s %s\n", f.Label, f.Text)
	}
	r.writeProblems(w)
	for _, note := range r.Notes {
		fmt.Fprintf(w, "  %-12s %s\n", "Note", plain.Text(note))
	}

	r.writeCaptures(w)
	r.writeBaseline(w)
	fmt.Fprintf(w, "\n%s: %s.\n", r.Outcome(), r.Verdict())
}

func (r *Report) writeTimings(w io.Writer) {
	rows := r.timings()
	if len(rows) == 0 {
		return
	}

	fmt.Fprintf(w, "\n  %-20s %8s %8s %8s %8s %8s %8s\n", "seconds", "min", "mean", "p50", "p95", "p99", "max")
	for _, t := range rows {
		fmt.Fprintf(w, "  %-20s %8.3f %8.3f %8.3f %8.3f %8.3f %8.3f\n", t.Label, t.Min, t.Mean, t.P50, t.P95, t.P99, t.Max)
	}
}

// Outcome is PASS or FAIL.
func (r *Report) Outcome() string {
	if r.Passed {
		return "PASS"
	}
	return "FAIL"
}

func (r *Report) heading() string {
	if r.Scheme == "" {
		return r.Title
	}
	return r.Title + " (" + r.Scheme + ")"
}

func (r *Report) writeHistogram(w io.Writer) {
	bins := histogram(r.startups(), textBins)
	if len(bins) == 0 {
		return
	}
	tallest := 0
	for _, b := range bins {
		tallest = max(tallest, b.Count)
	}

	fmt.Fprintf(w, "\n  %-19s %6s\n", "startup, seconds", "runs")
	for _, b := range bins {
		bar := strings.Repeat("█", (b.Count*barWidth+tallest-1)/tallest) // rounded up, so that a single run shows
		line := fmt.Sprintf("  %-19s %6d %s", fmt.Sprintf("%.3f to %.3f", b.From, b.To), b.Count, bar)
		if b.From <= r.PromisedWait && r.PromisedWait < b.To {
			line += " ← promise"
		}
		fmt.Fprintln(w, strings.TrimRight(line, " "))
	}
}

// writeProblems tells each problem once, with the first run that had it.
func (r *Report) writeProblems(w io.Writer) {
	var firstRuns []Run
	runsWith := map[string]int{}
	for _, run := range r.Records {
		problem := run.Problem()
		if problem == "" {
			continue
		}
		if runsWith[problem] == 0 {
			firstRuns = append(firstRuns, run)
		}
		runsWith[problem]++
	}

	omitted := 0
	for i, run := range firstRuns {
		problem := run.Problem()
		runs := runsWith[problem]
		if i >= problemsShown {
			omitted += runs
			continue
		}
		if runs > 1 {
			problem += fmt.Sprintf(" (and %s like it)", units.Count(runs-1, "run"))
		}
		fmt.Fprintf(w, "  %-12s %s\n", fmt.Sprint("Run ", run.Number), plain.Text(problem))
	}

	if omitted > 0 {
		fmt.Fprintf(w, "  %-12s and %d more; --csv lists every run\n", "", omitted)
	}
}
