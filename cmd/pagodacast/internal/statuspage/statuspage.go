// Package statuspage is the web page on which a head-end shows an operator its titles and its load.
package statuspage

import (
	"context"
	_ "embed"
	"fmt"
	"html/template"
	"net/http"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/humanize"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/internal/units"
)

// loadWindow is the time over which the status page's rates are taken.
const loadWindow = 2 * time.Second

//go:embed statuspage.html
var statusHTML string

var statusTemplate = template.Must(template.New("status").Funcs(template.FuncMap{
	"plain": plain.Text, "rate": units.Rate, "size": units.Size,
}).Parse(statusHTML))

// Page is an [http.Handler] that shows an operator the titles and the load.
type Page struct {
	library *headend.Library
	load    atomic.Pointer[load]
}

// load is in bits or requests a second.
type load struct{ Sent, Repair, RepairRequests float64 }

// statusView is what the template is given.
type statusView struct {
	Fault string // why the head-end is not healthy, if it is not
	headend.Stats
	Load  load
	OnAir int
	// Films are the files that have a title's name, whatever their state. LeftOut are extras and the like, and Other the rest.
	Films, Other, LeftOut []statusRow
}

// The classes of the style sheet that colour a row's state.
const (
	classGood = "good"
	classBad  = "bad"
)

// statusRow is one file.
type statusRow struct {
	Name, Path, State, Class         string
	Groups, Length, Wait, Cost, Plan string
	LaterParts, Problems, Notes      []string
}

// New makes the page of a library. It measures the load until ctx ends.
func New(ctx context.Context, library *headend.Library) *Page {
	p := &Page{library: library}
	p.load.Store(&load{})
	go p.measureLoad(ctx)
	return p
}

func (p *Page) measureLoad(ctx context.Context) {
	before := p.library.Broadcast().Stats()
	windowStart := time.Now()
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(loadWindow):
		}

		after := p.library.Broadcast().Stats()
		seconds := time.Since(windowStart).Seconds()
		p.load.Store(&load{
			Sent:           8 * float64(after.Bytes-before.Bytes) / seconds,
			Repair:         8 * float64(after.RepairBytes-before.RepairBytes) / seconds,
			RepairRequests: float64(after.RepairRequests-before.RepairRequests) / seconds,
		})

		before = after
		windowStart = time.Now()
	}
}

func (p *Page) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	view := newStatusView(p.library.Files(), p.library.Broadcast().Stats(), p.library.Health())
	view.Load = *p.load.Load()

	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'")
	w.Header().Set("Cache-Control", "no-store")
	_ = statusTemplate.Execute(w, view) // it fails only when the reader has gone
}

func newStatusView(files []headend.FileStatus, stats headend.Stats, fault error) statusView {
	view := statusView{Stats: stats}
	if fault != nil {
		view.Fault = fault.Error()
	}

	titles := map[string]headend.TitleStats{}
	for _, title := range stats.Titles {
		titles[title.Name] = title
	}
	conflicts := map[string][]string{}
	for _, conflict := range stats.Conflicts {
		conflicts[conflict.Title] = append(conflicts[conflict.Title], conflict.String())
	}

	for _, file := range files {
		row := newStatusRow(file, titles[file.Name], conflicts[file.Name])
		if row.Class == classGood {
			view.OnAir++
		}
		switch {
		case file.State == headend.FileLeftOut:
			view.LeftOut = append(view.LeftOut, row)
		case file.Name == "":
			view.Other = append(view.Other, row)
		default:
			view.Films = append(view.Films, row)
		}
	}
	return view
}

// newStatusRow describes a file. The title and its conflicts count only if the file is on the air.
func newStatusRow(file headend.FileStatus, title headend.TitleStats, conflicts []string) statusRow {
	row := statusRow{Name: file.Name, Path: file.Path, LaterParts: file.LaterParts, State: string(file.State)}
	switch file.State {
	case headend.FileOnAir:
		row.Problems = conflicts
		row.describeOnAir(file, title)
	case headend.FileSkipped:
		row.Class = classBad
		row.Problems = []string{file.Reason}
	case headend.FileReading:
		row.Notes = []string{humanize.Transcoding(file.Name, file.Progress)}
	default:
		row.Notes = []string{file.Reason}
	}
	return row
}

func (row *statusRow) describeOnAir(file headend.FileStatus, title headend.TitleStats) {
	plan := file.Program.Plan
	row.Notes = file.Program.Title.Notes
	row.Groups = describeGroups(file.Groups)
	row.Length = humanize.Clock(plan.Title.Deadlines.Duration())
	row.Wait = humanize.Duration(plan.MaxWait)
	row.Cost = units.Rate(plan.WireRate)
	row.Plan = fmt.Sprintf("%s, %s", plan.Scheme, units.Count(plan.Groups, "group"))
	if plan.Shared {
		row.Plan += ", shared"
	}

	if title.Stopped != nil {
		row.State = "stopped"
		row.Class = classBad
		row.Problems = append(row.Problems, title.Stopped.Error())
		return
	}

	row.Class = classGood
	if title.Sending < len(title.Groups) {
		row.Plan += fmt.Sprintf("; %d being sent", title.Sending)
	}
}

// describeGroups writes runs of consecutive groups as ranges.
func describeGroups(groups []netip.AddrPort) string {
	var runs []string
	for len(groups) > 0 {
		length := 1
		for length < len(groups) && groups[length].Addr() == groups[length-1].Addr().Next() {
			length++
		}

		run := groups[length-1].String()
		if length > 1 {
			run = groups[0].Addr().String() + " to " + run
		}
		runs = append(runs, run)
		groups = groups[length:]
	}
	return strings.Join(runs, ", ")
}
