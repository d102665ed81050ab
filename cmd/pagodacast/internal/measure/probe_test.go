package measure

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

const filmSize, filmLength = 1 << 20, 12 * time.Second

var (
	fixedDelay = schedule.Options{Scheme: "spread", Channels: 3, Margin: schedule.DefaultMargin}
	boundary   = schedule.Options{Scheme: "fast", Channels: 3, Margin: schedule.DefaultMargin}
)

// probed runs a probe of "film" in virtual time. A time limit above zero presses Ctrl-C.
func probed(t *testing.T, p *Probe, o schedule.Options, link func(*headend.Broadcast) receivertest.Impairments, limit time.Duration) (r *report.Report) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		broadcast, err := receivertest.Broadcast("film", make([]byte, filmSize), filmLength, o, headend.Config{})
		if err != nil {
			t.Fatal(err)
		}
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		if limit > 0 {
			time.AfterFunc(limit, cancel)
		}
		network := receivertest.NewNetwork(broadcast, link(broadcast))
		p.Config.Network = network
		r = p.Run(ctx)
		r.Conclude(report.Limits{})
		if left := network.Memberships(); len(left) > 0 {
			t.Errorf("still joined to %v", left)
		}
	})
	return r
}

func over(link receivertest.Impairments) func(*headend.Broadcast) receivertest.Impairments {
	return func(*headend.Broadcast) receivertest.Impairments { return link }
}

var perfect = over(receivertest.Impairments{})

func near(got, want, tolerance report.Seconds) bool {
	return want-tolerance <= got && got <= want+tolerance
}

func TestProbeReportsAKnownDelay(t *testing.T) {
	const delay = 700 * time.Millisecond
	clean := probed(t, &Probe{Title: "film", Runs: 8, Parallel: 4}, fixedDelay, perfect, 0)
	if !clean.Passed || !near(clean.Startup.Min, clean.PromisedWait, 0.03) || !near(clean.Startup.Max, clean.PromisedWait, 0.03) {
		t.Fatalf("a clean network: startup %+v, promised %v", clean.Startup, clean.PromisedWait)
	}
	for _, link := range []receivertest.Impairments{{Delay: delay}, {JoinDelay: delay}} {
		slow := probed(t, &Probe{Title: "film", Runs: 8, Parallel: 4}, fixedDelay, over(link), 0)
		startup, firstPacket := slow.Startup.Mean-clean.Startup.Mean, slow.FirstPacket.Mean-clean.FirstPacket.Mean
		if !near(startup, report.In(delay), 0.015) || !near(firstPacket, report.In(delay), 0.015) || slow.Discover.Min < report.In(delay) {
			t.Errorf("%+v added %v to startup and %v to the first packet; discovery took %v", link, startup, firstPacket, slow.Discover.Min)
		}
	}
}

// Runs made back to back would each begin just after a boundary, and all wait the same.
func TestProbeCoversThePhaseEvenly(t *testing.T) {
	const runs = 12
	for _, parallel := range []int{1, 5, runs} {
		r := probed(t, &Probe{Title: "film", Runs: runs, Parallel: parallel}, boundary, perfect, 0)
		step := r.Cycle / runs
		for i, run := range r.Records {
			if want := (report.Seconds(i) + 0.5) * step; !near(run.Phase, want, 0.001) {
				t.Errorf("%d at once: run %d tuned in at %v, want %v", parallel, i, run.Phase, want)
			}
		}
		if s := r.Startup; r.Runs != runs || !near(s.Max-s.Min, r.Cycle-step, 0.03) || !near(s.Mean, r.PromisedWait-r.Cycle/2, step/2+0.03) {
			t.Errorf("%d at once: startup %+v with a promise of %v and a cycle of %v", parallel, s, r.PromisedWait, r.Cycle)
		}
	}
}

func TestARunThatNeverStartsIsARow(t *testing.T) {
	deadGroup := func(b *headend.Broadcast) receivertest.Impairments {
		return receivertest.Impairments{Dead: b.Stats().Titles[0].Groups[:1]}
	}
	for title, cause := range map[string]string{"film": "no data", "other": "title not found"} {
		r := probed(t, &Probe{Title: title, Runs: 3, Parallel: 2}, fixedDelay, deadGroup, 0)
		if r.Passed {
			t.Errorf("%s: the report passed", title)
		}
		if r.Runs != 3 || r.Failures != 3 {
			t.Fatalf("%s: %d of %d runs failed, want 3 of 3", title, r.Failures, r.Runs)
		}
		if r.Startup != nil {
			t.Errorf("%s: there is a startup: %+v", title, r.Startup)
		}
		if got := r.Records[2].Error; !strings.Contains(got, cause) {
			t.Errorf("%s: the last run failed with %q, want %q", title, got, cause)
		}
	}
}

func TestFullProbePlaysOnTimeAndSeesStalls(t *testing.T) {
	r := probed(t, &Probe{Title: "film", Runs: 2, Parallel: 2, Full: true}, fixedDelay, perfect, 0)
	if !r.Passed {
		t.Errorf("on a clean network the report failed: %s", r.Verdict())
	}
	if !r.Records[0].Verified {
		t.Error("on a clean network the title was not verified")
	}
	if r.Stalls != 0 {
		t.Errorf("on a clean network there were %d stalls", r.Stalls)
	}
	if points := len(r.Records[0].Buffer); points < tracePoints/2 {
		t.Errorf("the buffer's trace has only %d points", points)
	}
	if ratio := float64(r.PeakBuffer) / float64(r.PredictedBuffer); ratio < 0.9 || ratio > 1.02 {
		t.Errorf("the buffer peaked at %d, predicted %d", r.PeakBuffer, r.PredictedBuffer)
	}

	outage := receivertest.Impairments{Outages: []receivertest.Outage{{After: 4 * time.Second, For: time.Second}}}
	r = probed(t, &Probe{Title: "film", Runs: 2, Parallel: 2, Full: true}, fixedDelay, over(outage), 0)
	if r.Records[0].Stalls == 0 || r.StallTime == 0 || r.Records[0].Lost == 0 {
		t.Errorf("an outage went unseen: %+v", r.Records[0])
	}
}

func TestInterruptedProbeKeepsWhatItHas(t *testing.T) {
	r := probed(t, &Probe{Title: "film", Runs: 50, Parallel: 1}, fixedDelay, perfect, 10*time.Second)
	if !r.Interrupted {
		t.Error("the report does not say that it was interrupted")
	}
	if r.Passed {
		t.Error("the report passed")
	}
	if r.Runs < 2 || r.Runs > 10 {
		t.Fatalf("%d runs were kept, want 2 to 10", r.Runs)
	}
	if r.Failures != 0 {
		t.Errorf("%d runs count as failures", r.Failures)
	}
	if r.Startup.Min < r.PromisedWait-0.03 {
		t.Errorf("a run started after %v, well before the promised %v", r.Startup.Min, r.PromisedWait)
	}
}

func TestProbeInterruptedWhilePlayingKeepsTheStartup(t *testing.T) {
	r := probed(t, &Probe{Title: "film", Runs: 1, Parallel: 1, Full: true}, fixedDelay, perfect, 6*time.Second)
	if r.Passed {
		t.Error("the report passed")
	}
	if r.Runs != 1 {
		t.Fatalf("%d runs were kept, want 1", r.Runs)
	}
	if r.Failures != 0 {
		t.Errorf("the run counts as a failure: %s", r.Records[0].Error)
	}
	if r.Startup == nil {
		t.Error("the startup was not kept")
	}
	if !r.Records[0].CutShort {
		t.Error("the run is not marked as cut short")
	}
}

func TestStartOnlyProbeNeedsNoBufferUnlessOneIsGiven(t *testing.T) {
	if c := (&Probe{}).boxConfig(); c.Store == nil || c.BufferSize < 1<<50 {
		t.Errorf("the machine's memory would cap %+v", c)
	}
	p := &Probe{Title: "film", Runs: 1, Parallel: 1}
	p.Config.BufferSize = 10_000
	if r := probed(t, p, fixedDelay, perfect, 0); !strings.Contains(r.Records[0].Error, "too small") {
		t.Errorf("the given cap was not used: %+v", r.Records[0])
	}
}
