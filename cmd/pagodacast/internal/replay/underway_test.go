package replay

import (
	"io"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture/capturetest"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

// keep cuts the capture down to the frames from one time to another.
func (l *lab) keep(from, to time.Duration) {
	l.frames = slices.DeleteFunc(slices.Clone(l.frames), func(f capturetest.Frame) bool { return f.At < from || f.At >= to })
}

func TestTheGroupsOfAViewingThatWasUnderWayAreMeasured(t *testing.T) {
	l := newLab(t, usual, headend.Config{})
	p, random := l.port(2), rand.New(rand.NewPCG(1, 2))
	outage := during(6*time.Second, 600*ms, capturetest.Fate{Lost: true})
	p.Fate = func(group netip.AddrPort, due time.Duration) capturetest.Fate {
		return capturetest.Fate{Lost: outage(group, due).Lost, Delay: time.Duration(random.Int64N(int64(6 * ms)))}
	}
	l.view(p, "film", receiver.Config{}, 0)
	whole, plan, titles := l.frames, lastGroup(l.plan()), []receiver.Title{l.find()}

	for name, c := range map[string]struct {
		until  time.Duration
		titles []receiver.Title
		box    string
	}{
		"with the leaves and the title": {time.Hour, titles, "192.0.2.2"},
		"with the leaves":               {time.Hour, nil, "192.0.2.2"},
		"with the title":                {11 * time.Second, titles, "unknown"},
		"with only the data":            {11 * time.Second, nil, "unknown"},
	} {
		t.Run(name, func(t *testing.T) {
			l := &lab{t: t, frames: whole}
			l.keep(5*time.Second, c.until)
			result := must(l.try(Replay{Titles: c.titles}, capturetest.Format{}))
			if err := report.HTML(io.Discard, result.Reports); err != nil {
				t.Error(err)
			}

			run := l.runs(Replay{Titles: c.titles}, 1)[0]
			if run.Capture.Box != c.box {
				t.Errorf("the box is %s", run.Capture.Box)
			}
			if !run.Capture.UnderWay || run.Startup != nil {
				t.Errorf("the viewing has a start:\n%s", tell(run))
			}
			wantVerdicts(t, run.Capture.Outages, report.Network, "positions missing")
			if first := run.Capture.Outages[0]; !near(first.At, time.Second, 2*plan.Tick) || !near(first.Length, 600*ms, 2*plan.Tick) {
				t.Errorf("the outage is %+v", first)
			}

			flow := run.Groups[slices.IndexFunc(run.Groups, func(g report.Group) bool { return g.Addr == plan.Addr.String() })].Flow
			if want := int64(600 * ms / plan.Tick); flow.Lost != want && flow.Lost != want+1 {
				t.Errorf("%d packets were lost, want %d", flow.Lost, want)
			}
			if !near(flow.Jitter, 2*ms, ms/2) {
				t.Errorf("the jitter is %s, want 2 ms", flow.Jitter.Millis())
			}
			if !near(flow.MaxDelay, 6*ms, ms) {
				t.Errorf("the longest delay is %s, want 6 ms", flow.MaxDelay.Millis())
			}
			came := float64(flow.Packets) / float64(flow.Packets+flow.Lost)
			if want := came * plan.WireRate(wire.DefaultPacketSize); math.Abs(flow.Rate/want-1) > 0.01 {
				t.Errorf("the rate is %v, want %v", flow.Rate, want)
			}
		})
	}
}

func TestALaterJoinOfAViewingThatWasUnderWayIsNoTuneIn(t *testing.T) {
	l := newLab(t, narrow, headend.Config{})
	l.view(l.port(2), "film", receiver.Config{}, 0)
	isJoin := func(f capturetest.Frame) bool { return isReport(f) && f.IP[28] == 4 }
	joins := slices.DeleteFunc(slices.Clone(l.frames), func(f capturetest.Frame) bool { return !isJoin(f) })
	last := joins[len(joins)-1].At
	l.keep(last-400*ms, last+400*ms)
	l.frames = slices.DeleteFunc(l.frames, func(f capturetest.Frame) bool { return isReport(f) && !isJoin(f) })

	for _, titles := range [][]receiver.Title{{l.find()}, nil} {
		run := l.runs(Replay{Titles: titles}, 1)[0]
		if notes := strings.Join(run.Capture.Notes, " "); !run.Capture.UnderWay || strings.Contains(notes, "--start") {
			t.Errorf("it is taken for a start:\n%s", tell(run))
		}
		if len(run.Groups) < 2 {
			t.Errorf("the groups that flowed already are left out:\n%s", tell(run))
		}
	}
}

func TestWithoutIGMPALongSilenceIsBlamedOnNobody(t *testing.T) {
	l := newLab(t, usual, headend.Config{})
	p := l.port(2)
	l.view(p, "film", receiver.Config{}, time.Second)
	p.Sleep(3 * time.Second)
	l.view(p, "film", receiver.Config{}, time.Second)
	l.frames = slices.DeleteFunc(l.frames, isReport)

	wantVerdicts(t, l.runs(Replay{}, 1)[0].Capture.Outages, report.Unknown, "no IGMP")
}

func TestAGateFailsWhereOnlyTheGroupsAreMeasured(t *testing.T) {
	l := newLab(t, usual, headend.Config{})
	l.view(l.port(2), "film", receiver.Config{}, 4*time.Second)
	l.keep(2*time.Second, 3*time.Second)

	r := must(l.try(Replay{}, capturetest.Format{})).Reports[0]
	r.Conclude(report.Limits{Stalls: new(0)})
	if r.Passed {
		t.Error(told(r))
	}
}
