package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/internal/units"
)

// Earlier is what is compared of a saved report.
type Earlier struct {
	Format int    `json:"format"`
	Tool   string `json:"tool"`
	Title  string `json:"title"`
	Setup  string `json:"setup"`
	Full   bool   `json:"full"`
	Summary
}

// ParseEarlier reads the JSON form of one report or of several.
func ParseEarlier(text string) (reports []Earlier, err error) {
	if strings.HasPrefix(strings.TrimSpace(text), "{") {
		text = "[" + text + "]"
	}
	if err := json.Unmarshal([]byte(text), &reports); err != nil {
		return nil, fmt.Errorf("it is not a JSON report (%w)", err)
	}
	if len(reports) == 0 || slices.ContainsFunc(reports, func(e Earlier) bool { return e.Tool == "" || e.Runs <= 0 }) {
		return nil, errors.New("it reports no runs")
	}
	if i := slices.IndexFunc(reports, func(e Earlier) bool { return e.Format != Format }); i >= 0 {
		return nil, fmt.Errorf("its format is %d, and this version reads %d", reports[i].Format, Format)
	}
	return reports, nil
}

// Tolerance is by how much a wait may grow: a time, or a share of what it was.
type Tolerance struct {
	Time  Seconds
	Share float64
}

func (t Tolerance) String() string {
	if t.Share > 0 {
		return fmt.Sprintf("%.4g%%", 100*t.Share)
	}
	return t.Time.String()
}

// Baseline is how a report differs from an earlier one.
type Baseline struct {
	// Setup is the earlier report's.
	Setup string `json:"setup"`
	// Allowed is the tolerance, if there is a gate.
	Allowed string `json:"max_regression,omitempty"`
	// Changes has each figure that both reports have.
	Changes []Change `json:"changes"`
}

// Change is one figure, before and after.
type Change struct {
	Figure string `json:"figure"`
	// Unit is s, bytes or, for a count, empty.
	Unit      string  `json:"unit"`
	Before    float64 `json:"before"`
	After     float64 `json:"after"`
	Regressed bool    `json:"regressed"`
}

// Show writes a value in the figure's unit.
func (c Change) Show(value float64) string {
	switch c.Unit {
	case "s":
		return Seconds(value).String()
	case "bytes":
		return units.Size(int64(value))
	}
	return fmt.Sprintf("%.3g", value)
}

// Difference is the change, with its sign and its share.
func (c Change) Difference() string {
	sign, size := "+", c.After-c.Before
	if size < 0 {
		sign, size = "-", -size
	}
	switch {
	case c.Show(size) == c.Show(0):
		return "none"
	case c.Before <= 0:
		return sign + c.Show(size)
	}
	return fmt.Sprintf("%s%s (%s%.1f%%)", sign, c.Show(size), sign, 100*size/c.Before)
}

// Compare sets the concluded report against the earlier one of its title. Where both
// stand alone, the titles may differ. With a tolerance, a regression fails the report.
func (r *Report) Compare(earlier []Earlier, alone bool, tolerance *Tolerance) {
	r.Baseline = &Baseline{Setup: "The baseline has no report of this title.", Changes: []Change{}}
	if i := slices.IndexFunc(earlier, func(e Earlier) bool { return e.Title == r.Title || alone && len(earlier) == 1 }); i >= 0 {
		old := &earlier[i]
		if r.Baseline.Setup, r.Baseline.Changes = old.Setup, r.changesSince(old, tolerance); old.Title != r.Title || old.Tool != r.Tool {
			r.Notes = append(r.Notes, fmt.Sprintf("The baseline is a %s of %q.", old.Tool, old.Title))
		}
	}
	if tolerance != nil {
		r.Baseline.Allowed = tolerance.String()
		r.Passed = r.Passed && r.regression() == ""
	}
}

func (r *Report) changesSince(old *Earlier, tolerance *Tolerance) []Change {
	changes, before := []Change{}, old.allTimings()
	for i, now := range r.allTimings() {
		// These two depend on where the broadcast happens to stand, so they vary too much for a gate.
		gated := tolerance != nil && now.Distribution != r.Discover && now.Distribution != r.FirstPacket
		add := func(percentile string, was, is Seconds) {
			const rounding = 1e-6
			worse := gated && is-was > tolerance.Time+was*Seconds(tolerance.Share)+rounding
			changes = append(changes, Change{now.Label + " " + percentile, "s", float64(was), float64(is), worse})
		}
		if was := before[i]; was.Distribution != nil && now.Distribution != nil {
			add("p50", was.P50, now.P50)
			add("p95", was.P95, now.P95)
		}
	}
	if old.Full && r.Full && r.Runs > 0 {
		was, is := float64(old.Stalls+old.Gaps)/float64(old.Runs), float64(r.Stalls+r.Gaps)/float64(r.Runs)
		changes = append(changes,
			Change{"Stalls a run", "", was, is, tolerance != nil && is > was*(1+tolerance.Share)},
			Change{"Peak buffer", "bytes", float64(old.PeakBuffer), float64(r.PeakBuffer), false})
	}
	return changes
}

// regression is why the report fails against its baseline, or empty.
func (r *Report) regression() string {
	b := r.Baseline
	if b == nil || b.Allowed == "" {
		return ""
	}
	if len(b.Changes) == 0 {
		return "the baseline has no figure to compare"
	}
	var worse []string
	for _, c := range b.Changes {
		if figure := strings.TrimSuffix(strings.ToLower(c.Figure), " p50"); c.Regressed {
			worse = append(worse, strings.TrimSuffix(figure, " p95"))
		}
	}
	if len(worse) == 0 {
		return ""
	}
	return "worse than the baseline in " + strings.Join(slices.Compact(worse), ", ")
}

func (r *Report) writeBaseline(w io.Writer) {
	const row = "  %-24s %10s %10s  %s\n"
	if r.Baseline == nil {
		return
	}
	fmt.Fprintf(w, "\n  Baseline: %s\n", plain.Text(r.Baseline.Setup))
	for i, c := range r.Baseline.Changes {
		if i == 0 {
			fmt.Fprintf(w, row, "", "before", "now", "change")
		}
		difference := c.Difference()
		if c.Regressed {
			difference += " ← regression"
		}
		fmt.Fprintf(w, row, c.Figure, c.Show(c.Before), c.Show(c.After), difference)
	}
}
