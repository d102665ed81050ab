package replay

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture/capturetest"
	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

// narrow has groups that are joined one after another.
var narrow = schedule.Options{Scheme: "gcb", Channels: 4, ClientChannels: 2, Margin: schedule.DefaultMargin, JoinDelay: 50 * ms}

func lastGroup(plan wire.Reception) wire.Group { return plan.Groups[len(plan.Groups)-1] }

// hiccupAt is the delay from a pause that is too short to cause a stall.
func hiccupAt(instant, due time.Duration) time.Duration {
	if due < instant {
		return 0
	}
	return 70 * ms
}

func TestEachFaultGetsItsVerdict(t *testing.T) {
	type port = capturetest.Port
	for name, c := range map[string]struct {
		options  schedule.Options
		fault    func(*port, wire.Reception)
		verdict  report.Culprit
		evidence string
	}{
		"a short outage": {usual, func(p *port, _ wire.Reception) { p.Fate = during(time.Second, 900*ms, capturetest.Fate{Lost: true}) }, report.Network, "positions missing"},
		"a long outage": {usual, func(p *port, _ wire.Reception) {
			p.Fate = during(time.Second, 4*time.Second, capturetest.Fate{Lost: true})
		}, report.Network, "were sent"},
		"a long pause": {usual, func(p *port, _ wire.Reception) {
			p.Fate = during(time.Second, 4*time.Second, capturetest.Fate{Unsent: true})
		}, report.HeadEnd, "never sent"},
		"a short pause": {usual, func(p *port, _ wire.Reception) {
			p.Fate = func(_ netip.AddrPort, due time.Duration) (f capturetest.Fate) {
				if into := due - 2*time.Second; into > 0 {
					f.Delay = max(900*ms-into/2, 0)
				}
				return f
			}
		}, report.HeadEnd, "head-end's own clock"},
		"a queue that grows": {usual, func(p *port, _ wire.Reception) {
			p.Fate = func(_ netip.AddrPort, due time.Duration) capturetest.Fate {
				return capturetest.Fate{Delay: min(max(due-time.Second, 0)/5, 600*ms)}
			}
		}, report.Network, "little by little"},
		"a queue that grows after a hiccup": {usual, func(p *port, _ wire.Reception) {
			p.Fate = func(_ netip.AddrPort, due time.Duration) capturetest.Fate {
				return capturetest.Fate{Delay: min(max(due-time.Second, 0)/5, 600*ms) + hiccupAt(time.Second, due)}
			}
		}, report.Network, "little by little"},
		"a hiccup in a long queue": {usual, func(p *port, _ wire.Reception) {
			p.Fate = func(_ netip.AddrPort, due time.Duration) capturetest.Fate {
				return capturetest.Fate{Delay: min(max(due-time.Second, 0)/2, 600*ms) + hiccupAt(1500*ms, due)}
			}
		}, report.Network, "little by little"},
		"a slow later join": {narrow, func(p *port, _ wire.Reception) { p.JoinDelay = 700 * ms }, report.Network, "first datagram took"},
		"a box that joins late": {narrow, func(p *port, plan wire.Reception) {
			p.ReportDelay = func(g netip.AddrPort) time.Duration {
				return map[netip.AddrPort]time.Duration{lastGroup(plan).Addr: 3 * time.Second}[g]
			}
		}, report.Box, "later than the plan"},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t, c.options, headend.Config{})
			p := l.port(2)
			c.fault(p, l.plan())
			box := l.view(p, "film", receiver.Config{}, 0)
			run := l.runs(Replay{}, 1)[0]
			if agree(t, run, box); len(run.Capture.Stalls) == 0 || len(run.Capture.Stalls) != run.Stalls || !run.Verified {
				t.Fatalf("no stall, or not the whole title:\n%s", tell(run))
			}
			for _, stall := range run.Capture.Stalls {
				if stall.Verdict != c.verdict || !strings.Contains(stall.Evidence, c.evidence) {
					t.Errorf("want %s and %q, got %+v", c.verdict, c.evidence, stall)
				}
			}
		})
	}
}

func TestACleanViewingOfEverySchemeHasNoFinding(t *testing.T) {
	for _, scheme := range []string{"spread", "fast", "hpb", "gdb", "gcb", "staggered", "gebb"} {
		l := newLab(t, schedule.Options{Scheme: scheme, Channels: 4, Margin: schedule.DefaultMargin, JoinDelay: 50 * ms}, headend.Config{})
		p := l.port(2)
		p.JoinDelay, p.LeaveDelay = 10*ms, 400*ms
		box := l.view(p, "film", receiver.Config{}, 0)
		p.Sleep(time.Second)
		run := l.runs(Replay{}, 1)[0]
		agree(t, run, box)
		if !run.Verified {
			t.Errorf("%s: the title was not verified", scheme)
		}
		if len(run.Capture.Notes) > 0 {
			t.Errorf("%s: there are notes: %q", scheme, run.Capture.Notes)
		}
		if run.Capture.LateStart != nil {
			t.Errorf("%s: the start was late: %+v", scheme, run.Capture.LateStart)
		}
		if run.Discover <= 0 || run.Discover > 0.25 {
			t.Errorf("%s: discovery took %v", scheme, run.Discover)
		}

		for _, g := range run.Groups {
			tick := l.plan().Groups[slices.IndexFunc(l.plan().Groups, func(p wire.Group) bool { return p.Addr.String() == g.Addr })].Tick
			if g.LateBy != 0 {
				t.Errorf("%s: %s was joined %v late", scheme, g.Addr, g.LateBy)
			}
			if !near(*g.FirstPacket, 10*ms+tick/2, tick/2+ms) {
				t.Errorf("%s: the join of %s took %v, with a tick of %v", scheme, g.Addr, g.FirstPacket, tick)
			}
			if !near(*g.Leave, 400*ms-tick/2, tick/2+ms) {
				t.Errorf("%s: the leave of %s took %v, with a tick of %v", scheme, g.Addr, g.Leave, tick)
			}
			if g.Jitter != 0 {
				t.Errorf("%s: %s has a jitter of %s", scheme, g.Addr, g.Jitter.Millis())
			}
		}
	}
}

func TestASlowJoinExplainsALateStart(t *testing.T) {
	l := newLab(t, usual, headend.Config{})
	p := l.port(2)
	p.JoinDelay = 400 * ms
	box := l.view(p, "film", receiver.Config{}, 0)
	run := l.runs(Replay{}, 1)[0]
	if agree(t, run, box); run.Capture.LateStart == nil || run.Capture.LateStart.Verdict != report.Network || !near(run.Capture.LateStart.Length, 400*ms, 30*ms) {
		t.Error(tell(run))
	}
}

func TestLossBurstsAndJitterAreCounted(t *testing.T) {
	o := usual
	o.Loss = 0.1
	l := newLab(t, o, headend.Config{})
	p, g, random := l.port(2), lastGroup(l.plan()), rand.New(rand.NewPCG(1, 2))
	first := (2*time.Second + time.Duration(capturetest.Epoch().UnixNano())) / g.Tick
	p.Fate = func(group netip.AddrPort, due time.Duration) capturetest.Fate {
		n := (due+time.Duration(capturetest.Epoch().UnixNano()))/g.Tick - first
		return capturetest.Fate{Lost: group == g.Addr && slices.Contains([]time.Duration{0, 1, 2, 9, 80, 81}, n), Delay: time.Duration(random.Int64N(int64(6 * ms)))}
	}
	box := l.view(p, "film", receiver.Config{}, 0)
	l.frames = append(l.frames, l.frames...) // a mirror of two ports shows everything twice
	run := l.runs(Replay{}, 1)[0]
	agree(t, run, box)

	flow := run.Groups[len(run.Groups)-1].Flow
	if flow.Lost != 6 {
		t.Errorf("%d packets were lost, want 6", flow.Lost)
	}
	if flow.Bursts != 3 {
		t.Errorf("there were %d bursts, want 3", flow.Bursts)
	}
	if flow.LongestBurst != 3 {
		t.Errorf("the longest burst was of %d packets, want 3", flow.LongestBurst)
	}

	// Two even draws from 6 ms differ by a third of that on average.
	if !near(flow.Jitter, 2*ms, ms/2) {
		t.Errorf("the jitter is %s, want 2 ms", flow.Jitter.Millis())
	}
	if !near(flow.MaxDelay, 6*ms, ms) {
		t.Errorf("the longest delay is %s, want 6 ms", flow.MaxDelay.Millis())
	}
}

func TestSkippedBytesGetAVerdictToo(t *testing.T) {
	l := newLab(t, usual, headend.Config{})
	p := l.port(2)
	p.Fate = during(time.Second, 900*ms, capturetest.Fate{Lost: true})
	box := l.view(p, "film", receiver.Config{OnStall: receiver.StallSkip}, 0)
	run := l.runs(Replay{OnStall: receiver.StallSkip}, 1)[0]
	if agree(t, run, box); run.Gaps == 0 || run.Capture.Stalls[0].Verdict != report.Network {
		t.Error(tell(run))
	}
}

func TestAMirrorsOwnDropsAreNotBlamedOnTheNetwork(t *testing.T) {
	l := newLab(t, usual, headend.Config{})
	p := l.port(2)
	p.Fate = during(time.Second, 300*ms, capturetest.Fate{Unmirrored: true})
	l.view(p, "film", receiver.Config{}, 0)
	result := must(l.try(Replay{Output: new(strings.Builder)}, capturetest.Format{}))
	run := result.Reports[0].Records[0]

	if !run.Capture.Finished || run.Error != "" {
		t.Errorf("the replay did not reach the title's end:\n%s", tell(run))
	}
	if run.Lost == 0 {
		t.Error("no packet counts as missing")
	}
	if result.Whole {
		t.Error("the output counts as whole, though zeros stand in it")
	}
	if run.Verified {
		t.Error("the title counts as verified, though zeros stand in it")
	}
	for _, stall := range run.Capture.Stalls {
		if stall.Verdict != report.Unknown {
			t.Errorf("a stall has a culprit: %+v", stall)
		}
	}
	wantNote(t, run.Capture.Notes, "mirror port")
}

func TestRepairIsNamedAsWhatTheReplayCannotSee(t *testing.T) {
	l := newLab(t, usual, headend.Config{URL: "http://192.0.2.1:8080"})
	p := l.port(2)
	p.Fate = during(time.Second, 900*ms, capturetest.Fate{Lost: true})
	l.view(p, "film", receiver.Config{}, 0)
	wantNote(t, l.runs(Replay{}, 1)[0].Capture.Notes, "shows none")
	fetch := func(port uint16, packets int) report.Run {
		for range packets {
			l.frames = append(l.frames, capturetest.Frame{At: 1100 * ms, IP: capturetest.TCP(port, p.Box, 1400)})
		}
		return l.runs(Replay{}, 1)[0]
	}
	if run := fetch(22, 200); run.Capture.HTTPBytes != 0 || run.Stalls == 0 {
		t.Errorf("other TCP was taken for repair:\n%s", tell(run))
	}
	if run := fetch(8080, 2); run.Capture.HTTPBytes != 2800 || run.Stalls == 0 {
		t.Errorf("two packets made up for an outage:\n%s", tell(run))
	}
	run := fetch(8080, 100)
	if wantNote(t, run.Capture.Notes, "does not read HTTP"); run.Stalls > 0 || run.Verified || !run.Capture.Finished {
		t.Error(tell(run))
	}
}

func TestABroadcastThatNeverReturnsIsNotBlamedOnAnyone(t *testing.T) {
	l := newLab(t, usual, headend.Config{})
	p := l.port(2)
	p.Fate = during(2*time.Second, time.Hour, capturetest.Fate{Lost: true})
	l.view(p, "film", receiver.Config{}, 15*time.Second)
	run := l.runs(Replay{}, 1)[0]

	if run.Stalls != 1 {
		t.Fatalf("%d stalls, want 1:\n%s", run.Stalls, tell(run))
	}
	if stall := run.Capture.Stalls[0]; stall.Verdict != report.Unknown {
		t.Errorf("the stall has a culprit: %+v", stall)
	}
	if run.StallTime < 10 {
		t.Errorf("the stall lasted only %v", run.StallTime)
	}
	if run.Groups[len(run.Groups)-1].Rejoins == 0 {
		t.Error("no rejoin of the silent group was counted")
	}
}

func TestAGroupThatTheBoxNeverJoinsIsItsFault(t *testing.T) {
	for _, o := range []schedule.Options{usual, narrow} {
		l := newLab(t, o, headend.Config{})
		p := l.port(2)
		p.ReportDelay = func(g netip.AddrPort) time.Duration {
			return map[netip.AddrPort]time.Duration{lastGroup(l.plan()).Addr: time.Hour}[g]
		}
		l.view(p, "film", receiver.Config{Timeout: time.Minute}, 14*time.Second)
		run := l.runs(Replay{}, 1)[0]
		findings := run.Capture.Stalls
		if late := run.Capture.LateStart; late != nil {
			findings = append(findings, *late)
		}
		if len(findings) != 1 || findings[0].Verdict != report.Box || !strings.Contains(findings[0].Evidence, "never joined") {
			t.Errorf("%s: %s", o.Scheme, tell(run))
		}
	}
}

func TestARandomNetworkIsReplayedAsTheBoxSawIt(t *testing.T) {
	skipIfShort(t)
	// With the last four, the box leaves a group to make room on its link, and comes back to it.
	for _, seed := range []uint64{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 55, 148, 256, 340} {
		random := rand.New(rand.NewPCG(seed, 0))
		upTo := func(most time.Duration) time.Duration { return time.Duration(random.Int64N(int64(most))) }
		o := []schedule.Options{usual, narrow, {Scheme: "fast", Channels: 3, Margin: schedule.DefaultMargin}}[seed%3]
		o.Loss = 0.02 * float64(random.IntN(2))
		l := newLab(t, o, headend.Config{})
		p, outage := l.port(2), during(time.Second+upTo(3*time.Second), upTo(3*time.Second), capturetest.Fate{Lost: true})
		p.At, p.JoinDelay, p.LeaveDelay, p.IGMPv2 = upTo(300*ms), upTo(100*ms), 0, random.IntN(2) == 0
		p.Fate = func(group netip.AddrPort, due time.Duration) capturetest.Fate {
			return capturetest.Fate{Lost: outage(group, due).Lost || random.Float64() < 0.01, Delay: upTo(5 * ms)}
		}
		box := l.view(p, "film", receiver.Config{}, 0)
		run := l.runs(Replay{}, 1)[0]
		if agree(t, run, box); !run.Verified || slices.ContainsFunc(run.Capture.Stalls, func(f report.Finding) bool { return f.Verdict != report.Network }) {
			t.Errorf("seed %d: %s", seed, tell(run))
		}
	}
}
