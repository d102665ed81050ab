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
	t, err := template.New("page").Funcs(template.FuncMap{
		"plain": plain.Text, "size": units.Size,
		"facts": (*Report).facts, "timings": (*Report).timings,
		"captured": (*Report).captured, "findings": Run.findings, "waterfalls": (*Report).waterfalls, "lanes": Run.lanes,
		"detailed": (*Report).detailed, "slowest": slowest,
		"timeline":     func(run Run) Seconds { whole, _ := run.timeline(); return whole },
		"startupChart": (*Report).startupChart, "phaseChart": (*Report).phaseChart, "bufferChart": (*Report).bufferChart,
	}).Parse(page)
	if err != nil {
		return err
	}
	return t.Execute(w, reports)
}
