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

	isEmpty := func(e Earlier) bool { return e.Tool == "" || e.Runs <= 0 }
	if len(reports) == 0 || slices.ContainsFunc(reports, isEmpty) {
		return nil, errors.New("it reports no runs")
	}
	for _, e := range reports {
		if e.Format != Format {
			return nil, fmt.Errorf("its format is %d, and this version reads %d", e.Format, Format)
		}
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
	size := c.After - c.Before
	sign := "+"
	if size < 0 {
		size = -size
		sign = "-"
	}

	switch {
	case c.Show(size) == c.Show(0):
		return "none"
	case c.Before <= 0:
		return sign + c.Show(size)
	}
	return fmt.Sprintf("%s%s (%s%.1f%%)", sign, c.Show(size), sign, 100*size/c.Before)
}

// Compare sets the concluded report against the earlier one of its title. Alone says that this is the only new
// report; if there is only one earlier report too, their titles may differ. With a tolerance, a regression fails the report.
func (r *Report) Compare(earlier []Earlier, alone bool, tolerance *Tolerance) {
	i := slices.IndexFunc(earlier, func(e Earlier) bool { return e.Title == r.Title })
	if alone && len(earlier) == 1 {
		i = 0
	}

	if i < 0 {
		r.Baseline = &Baseline{Setup: "The baseline has no report of this title.", Changes: []Change{}}
	} else {
		old := &earlier[i]
		r.Baseline = &Baseline{Setup: old.Setup, Changes: r.changesSince(old, tolerance)}
		if old.Title != r.Title || old.Tool != r.Tool {
			r.Notes = append(r.Notes, fmt.Sprintf("The baseline is a %s of %q.", old.Tool, old.Title))
		}
	}

	if tolerance != nil {
		r.Baseline.Allowed = tolerance.String()
		if r.regression() != "" {
			r.Passed = false
		}
	}
}

// changesSince lists the figures that both reports have. Without a tolerance, none counts as a regression.
func (r *Report) changesSince(old *Earlier, tolerance *Tolerance) []Change {
	changes := []Change{} // never null in JSON
	oldTimings := old.allTimings()
	for i, now := range r.allTimings() {
		was := oldTimings[i]
		if was.Distribution == nil || now.Distribution == nil {
			continue
		}

		// These two depend on where the broadcast happens to stand, so they vary too much for a gate.
		gate := tolerance
		if now.Distribution == r.Discover || now.Distribution == r.FirstPacket {
			gate = nil
		}
		changes = append(changes,
			timeChange(now.Label+" p50", was.P50, now.P50, gate),
			timeChange(now.Label+" p95", was.P95, now.P95, gate))
	}

	if old.Full && r.Full && r.Runs > 0 {
		before := float64(old.Stalls+old.Gaps) / float64(old.Runs)
		after := float64(r.Stalls+r.Gaps) / float64(r.Runs)
		regressed := tolerance != nil && after > before*(1+tolerance.Share)
		changes = append(changes,
			Change{Figure: "Stalls a run", Before: before, After: after, Regressed: regressed},
			Change{Figure: "Peak buffer", Unit: "bytes", Before: float64(old.PeakBuffer), After: float64(r.PeakBuffer)})
	}
	return changes
}

func timeChange(figure string, before, after Seconds, tolerance *Tolerance) Change {
	change := Change{Figure: figure, Unit: "s", Before: float64(before), After: float64(after)}
	if tolerance != nil {
		const rounding = 1e-6
		change.Regressed = after-before > tolerance.Time+before*Seconds(tolerance.Share)+rounding
	}
	return change
}

// gatedByBaseline reports whether a regression fails the report.
func (r *Report) gatedByBaseline() bool { return r.Baseline != nil && r.Baseline.Allowed != "" }

// regression is why the report fails against its baseline, or empty.
func (r *Report) regression() string {
	if !r.gatedByBaseline() {
		return ""
	}
	if len(r.Baseline.Changes) == 0 {
		return "the baseline has no figure to compare"
	}

	// A timing is named once, even if both of its percentiles are worse.
	var worse []string
	for _, c := range r.Baseline.Changes {
		if c.Regressed {
			figure := strings.ToLower(c.Figure)
			figure = strings.TrimSuffix(figure, " p50")
			figure = strings.TrimSuffix(figure, " p95")
			worse = append(worse, figure)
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
	if len(r.Baseline.Changes) > 0 {
		fmt.Fprintf(w, row, "", "before", "now", "change")
	}
	for _, c := range r.Baseline.Changes {
		difference := c.Difference()
		if c.Regressed {
			difference += " ← regression"
		}
		fmt.Fprintf(w, row, c.Figure, c.Show(c.Before), c.Show(c.After), difference)
	}
}
