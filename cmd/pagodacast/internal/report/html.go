package report

import (
	_ "embed" // the page's template
	"html/template"
	"io"

	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/internal/units"
)

//go:embed page.html
var page string

// HTML writes one page that needs no other file and runs no script.
func HTML(w io.Writer, reports []*Report) error {
	// A template cannot call unexported methods, so it is given them as functions.
	functions := template.FuncMap{
		"plain":          plain.Text,
		"size":           units.Size,
		"slowest":        slowest,
		"facts":          (*Report).facts,
		"timings":        (*Report).timings,
		"captured":       (*Report).captured,
		"detailed":       (*Report).detailed,
		"waterfalls":     (*Report).waterfalls,
		"startupChart":   (*Report).startupChart,
		"phaseChart":     (*Report).phaseChart,
		"bufferChart":    (*Report).bufferChart,
		"findings":       Run.findings,
		"timelineRows":   Run.timelineRows,
		"timelineLength": Run.timelineLength,
	}

	t, err := template.New("page").Funcs(functions).Parse(page)
	if err != nil {
		return err
	}
	return t.Execute(w, reports)
}
