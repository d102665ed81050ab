// Package statuspage is the web page on which a head-end shows an operator its titles and its load.
package statuspage

import (
	"context"
	_ "embed"
	"fmt"
	"html/template"
	"net/http"
	"net/netip"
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

// Library is what the page reports on. A [headend.Library] is one.
type Library interface {
	Files() []headend.FileStatus
	Health() error
	Broadcast() *headend.Broadcast
}

// Page shows an operator the titles and the load.
type Page struct {
	library Library
	load    atomic.Pointer[load]
}

// load is in bits or requests a second.
type load struct{ Sent, Repair, RepairRequests float64 }

type statusView struct {
	Fault string
	headend.Stats
	Load         load
	OnAir        int
	Films, Other []statusRow
}

type statusRow struct {
	Name, Path, State, Class         string
	Groups, Length, Wait, Cost, Plan string
	Problems, Notes                  []string
}

// New measures the load until ctx ends.
func New(ctx context.Context, library Library) *Page {
	p := &Page{library: library}
	p.load.Store(&load{})
	go func() {
		last, then := library.Broadcast().Stats(), time.Now()
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(loadWindow):
			}
			s, seconds := library.Broadcast().Stats(), time.Since(then).Seconds()
			p.load.Store(&load{
				8 * float64(s.Bytes-last.Bytes) / seconds, 8 * float64(s.RepairBytes-last.RepairBytes) / seconds,
				float64(s.RepairRequests-last.RepairRequests) / seconds,
			})
			last, then = s, time.Now()
		}
	}()
	return p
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
	titles, conflicts := map[string]headend.TitleStats{}, map[string][]string{}
	for _, title := range stats.Titles {
		titles[title.Name] = title
	}
	for _, c := range stats.Conflicts {
		conflicts[c.Title] = append(conflicts[c.Title], c.String())
	}
	for _, file := range files {
		row := statusRow{Name: file.Name, Path: file.Path, State: string(file.State)}
		switch file.State {
		case headend.FileOnAir:
			row.Problems = conflicts[file.Name]
			if row.describe(file, titles[file.Name]); row.Class == "good" {
				view.OnAir++
			}
		case headend.FileSkipped:
			row.Class, row.Problems = "bad", []string{file.Reason}
		case headend.FileReading:
			file.Reason = humanize.Transcoding(file.Name, file.Progress)
			fallthrough
		default:
			row.Notes = []string{file.Reason}
		}
		if file.Name == "" {
			view.Other = append(view.Other, row)
		} else {
			view.Films = append(view.Films, row)
		}
	}
	return view
}

func (row *statusRow) describe(file headend.FileStatus, title headend.TitleStats) {
	plan := file.Program.Plan
	row.Class, row.Notes, row.Groups = "good", file.Program.Title.Notes, describeGroups(file.Groups)
	row.Length, row.Wait = humanize.Clock(plan.Title.Deadlines.Duration()), humanize.Duration(plan.MaxWait)
	row.Cost, row.Plan = units.Rate(plan.WireRate), fmt.Sprintf("%s, %s", plan.Scheme, units.Count(plan.Groups, "group"))
	if plan.Shared {
		row.Plan += ", shared"
	}
	if title.Stopped != nil {
		row.State, row.Class, row.Problems = "stopped", "bad", append(row.Problems, title.Stopped.Error())
	} else if title.Sending < len(title.Groups) {
		row.Plan += fmt.Sprintf("; %d being sent", title.Sending)
	}
}

// describeGroups writes runs of consecutive groups as ranges.
func describeGroups(groups []netip.AddrPort) (text string) {
	separator := ""
	for first, i := 0, 1; i <= len(groups); i++ {
		if i < len(groups) && groups[i].Addr() == groups[i-1].Addr().Next() {
			continue
		}
		if text += separator; first < i-1 {
			text += groups[first].Addr().String() + " to "
		}
		text, first, separator = text+groups[i-1].String(), i, ", "
	}
	return text
}
