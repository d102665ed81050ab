package replay

import (
	"bytes"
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

var faultyClocks = map[string]struct {
	spoil func(frames) frames
	note  string
}{
	"a little forward":      {stepAt(3*time.Second, 130*ms), "steps forward by 1"},
	"a little back":         {stepAt(3*time.Second, -130*ms), "steps back by 1"},
	"seconds forward":       {stepAt(500*ms, 5*time.Second), "steps forward by 5s"},
	"seconds back":          {stepAt(500*ms, -5*time.Second), "steps back by 5s"},
	"from 1970":             {wrongUntil(3*time.Second, time.Minute-epoch), "steps forward by 21915 days"},
	"from the future":       {wrongUntil(3*time.Second, 10*year), "steps back by 3650 days"},
	"before any data":       {wrongUntil(100*ms, -10*year), "steps forward by 3650 days"},
	"forward and back":      {both(stepAt(5*time.Second, -700*ms), stepAt(3*time.Second, 700*ms)), "steps 2 times"},
	"two queues":            {inBatches(250 * ms), "out of order"},
	"two whole interfaces":  {inBatches(time.Hour), "out of order"},
	"files backwards":       {joinedAs(2, 1, 0), "out of order"},
	"files mixed up":        {joinedAs(0, 3, 1, 4, 2), "out of order"},
	"no stamps":             {unstamped(0, time.Hour), "have no times"},
	"one stamp for all":     {coarse(time.Hour), "have no times"},
	"no stamps at first":    {unstamped(0, 3*time.Second), "gives no time for"},
	"no stamps for a while": {unstamped(3*time.Second, 4*time.Second), "gives no time for"},
	"hundredths":            {coarse(10 * ms), "only to 10ms"},
	"whole seconds":         {coarse(time.Second), "only to 1s"},
	"whole seconds, set":    {both(wrongUntil(3500*ms, -year), coarse(time.Second)), "steps forward by 365 days"},
	"set, files backwards":  {both(wrongUntil(time.Second, -year), joinedAs(1, 0)), "out of order"},
}

func TestAPerfectViewingIsJudgedPerfectWhateverTheCapturesClockDoes(t *testing.T) {
	skipIfShort(t)
	l := newLab(t, usual, headend.Config{})
	p := l.port(2)
	p.Fate = jittery(during(0, 0, capturetest.Fate{}))
	box := l.view(p, "film", receiver.Config{}, 0)
	if notes := l.spoiled(Replay{}, slices.Clip).Notes; len(notes) > 0 {
		t.Errorf("a sound clock has notes: %q", notes)
	}

	for name, c := range faultyClocks {
		t.Run(name, func(t *testing.T) {
			r := (&lab{t: t, frames: l.frames}).spoiled(Replay{}, c.spoil)
			wantNote(t, r.Notes, c.note)
			run := onlyRun(t, r)
			wantPerfect(t, run, box)
			for _, g := range run.Groups {
				if !near(g.MaxDelay, 0, 30*ms) {
					t.Errorf("%s was delayed by %s", g.Addr, g.MaxDelay.Millis())
				}
			}
		})
	}
}

func TestAnOutageIsTheNetworksWhateverTheCapturesClockDoes(t *testing.T) {
	skipIfShort(t)
	l := newLab(t, usual, headend.Config{})
	p := l.port(2)
	p.Fate = jittery(during(1200*ms, 2500*ms, capturetest.Fate{Lost: true}))
	box := l.view(p, "film", receiver.Config{}, 0)

	for name, c := range faultyClocks {
		t.Run(name, func(t *testing.T) {
			run := onlyRun(t, (&lab{t: t, frames: l.frames}).spoiled(Replay{}, c.spoil))
			wantVerdicts(t, run.Capture.Stalls, report.Network, "positions missing")
			if !near(run.StallTime, box.StallTime, 200*ms) {
				t.Errorf("the box stalled for %v, and the replay says %v:\n%s", box.StallTime, run.StallTime, tell(run))
			}
		})
	}
}

func TestAHeadEndsOwnFaultIsNotTakenForAStepOfTheCapturesClock(t *testing.T) {
	skipIfShort(t)
	delayed := func(delay func(since time.Duration) time.Duration) func(*lab, *capturetest.Port) receiver.Network {
		return func(_ *lab, p *capturetest.Port) receiver.Network {
			p.Fate = jittery(func(_ netip.AddrPort, due time.Duration) capturetest.Fate {
				if due < 2*time.Second {
					return capturetest.Fate{}
				}
				return capturetest.Fate{Delay: max(delay(due-2*time.Second), 0)}
			})
			return p
		}
	}
	clockSet := func(ahead time.Duration) func(*lab, *capturetest.Port) receiver.Network {
		return func(l *lab, p *capturetest.Port) receiver.Network {
			return restarting{p, []restart{{at: 2 * time.Second, down: 300 * ms, ahead: ahead, broadcast: l.broadcast}}}
		}
	}
	frozen := func(l *lab, p *capturetest.Port) receiver.Network {
		record := p.Record
		p.Record = func(f capturetest.Frame) {
			if !isReport(f) {
				f.IP[20], f.IP[21] = 1, 1 // it keeps its port
			}
			record(f)
		}
		return restarting{p, []restart{{at: 2 * time.Second, down: 3 * time.Second, ahead: -3 * time.Second, broadcast: l.broadcast}}}
	}

	for name, c := range map[string]struct {
		fault    func(*lab, *capturetest.Port) receiver.Network
		evidence string
	}{
		"a pause":            {delayed(func(since time.Duration) time.Duration { return 900*ms - since/2 }), "had paused"},
		"a slow catching up": {delayed(func(since time.Duration) time.Duration { return 900*ms - since/20 }), "had paused"},
		"a frozen machine":   {frozen, "had paused"},
		"a clock set ahead":  {clockSet(time.Hour), "clock was set"},
		"a clock set back":   {clockSet(-2 * time.Second), "clock was set"},
		"a clock years back": {clockSet(-10 * year), "clock was set"},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t, usual, headend.Config{})
			p := l.port(2)
			box := l.view(p, "film", receiver.Config{Network: c.fault(l, p)}, 0)

			sound := l.spoiled(Replay{}, slices.Clip)
			if strings.Contains(strings.Join(sound.Notes, " "), "capture's clock") {
				t.Errorf("the capture is blamed: %q", sound.Notes)
			}
			for _, r := range []*report.Report{sound, l.spoiled(Replay{}, wrongUntil(time.Second, -year))} {
				run := onlyRun(t, r)
				wantVerdicts(t, run.Capture.Stalls, report.HeadEnd, c.evidence)
				if !near(run.StallTime, box.StallTime, 30*ms) {
					t.Errorf("the box stalled for %v, and the replay says %v", box.StallTime, run.StallTime)
				}
			}
		})
	}
}

func TestWhatACapturesClockCannotTellIsSaid(t *testing.T) {
	view := func(fate func(netip.AddrPort, time.Duration) capturetest.Fate) *lab {
		l := newLab(t, usual, headend.Config{})
		p := l.port(2)
		p.Fate = jittery(fate)
		l.view(p, "film", receiver.Config{}, 0)
		return l
	}

	frozen := view(during(2*time.Second, time.Hour, capturetest.Fate{Delay: 500 * ms}))
	wantNote(t, frozen.spoiled(Replay{}, slices.Clip).Notes, "would look the same")

	paused := view(func(_ netip.AddrPort, due time.Duration) capturetest.Fate {
		if due < 2*time.Second {
			return capturetest.Fate{}
		}
		return capturetest.Fate{Delay: max(900*ms-(due-2*time.Second)/2, 0)}
	})
	wantVerdicts(t, onlyRun(t, paused.spoiled(Replay{}, coarse(250*ms))).Capture.Stalls, report.Unknown, "too coarse")

	// The stamps do not go back, since the step falls in a longer silence.
	cut := view(during(1200*ms, 4*time.Second, capturetest.Fate{Lost: true}))
	cut.frames = slices.DeleteFunc(cut.frames, func(f capturetest.Frame) bool { return f.At > 1300*ms && f.At < 5200*ms })
	wantVerdicts(t, onlyRun(t, cut.spoiled(Replay{}, stepAt(3*time.Second, -1500*ms))).Capture.Stalls, report.Unknown, "Either clock")
}

func TestAStepWhereNoDataTellsTheTimeIsFoundToo(t *testing.T) {
	l := newLab(t, usual, headend.Config{})
	p := l.port(2)
	p.Fate = jittery(during(0, 0, capturetest.Fate{}))
	box := l.view(p, "film", receiver.Config{}, 0)
	isData := func(f capturetest.Frame) bool {
		return !isReport(f) && len(f.IP) > 1000 && wire.Flags(f.IP[31])&wire.FlagAnnouncement == 0
	}
	first := slices.IndexFunc(l.frames, isData)
	leave := first + slices.IndexFunc(l.frames[first:], isReport)
	last := len(l.frames) - 1
	for !isData(l.frames[last]) {
		last--
	}

	from := func(frame int, size time.Duration) func(frames) frames {
		return func(all frames) frames {
			restamped(func(at time.Duration) time.Duration { return at + size })(all[frame:])
			return all
		}
	}
	for name, spoil := range map[string]func(frames) frames{
		"back, before the first datagram":    from(first, -3*time.Second),
		"forward, before the first datagram": from(first, time.Hour),
		"back, before the last leave":        from(last+1, -3*time.Second),
		"for one frame of no data":           both(from(leave, year), from(leave+1, -year)),
	} {
		t.Run(name, func(t *testing.T) {
			run := onlyRun(t, (&lab{t: t, frames: l.frames}).spoiled(Replay{}, spoil))
			wantPerfect(t, run, box)
		})
	}
}

func TestAStepBetweenViewingsOfTwoTitlesDoesNotMixThem(t *testing.T) {
	l := newLab(t, usual, headend.Config{})
	p := l.port(2)
	l.view(p, "other", receiver.Config{}, 3*time.Second)
	p.Sleep(time.Second)
	box := l.view(p, "film", receiver.Config{}, 3*time.Second)

	run := onlyRun(t, l.spoiled(Replay{Title: "film"}, stepAt(3500*ms, -3*time.Second)))
	agree(t, run, box)
	if !near(run.Capture.TunedIn, 4300*ms, 300*ms) {
		t.Errorf("the box tuned in %v into the capture", run.Capture.TunedIn)
	}
}

func TestTheClockOfACaptureWithNoAnnouncementIsCorrectedToo(t *testing.T) {
	l := newLab(t, usual, headend.Config{})
	l.view(l.port(2), "film", receiver.Config{}, 0)
	l.keep(2*time.Second, 12*time.Second)

	for _, spoil := range []func(frames) frames{wrongUntil(5*time.Second, -year), stepAt(5*time.Second, -2*time.Second), joinedAs(1, 0)} {
		run := onlyRun(t, l.spoiled(Replay{}, spoil))
		if run.Lost > 0 || len(run.Capture.Outages) > 0 {
			t.Errorf("the viewing has a fault:\n%s", tell(run))
		}
	}
}

// FuzzStamps moves the stamps of stretches of a capture, from a millisecond to decades either way.
func FuzzStamps(f *testing.F) {
	l := newLab(f, usual, headend.Config{})
	l.view(l.port(2), "film", receiver.Config{}, 3*time.Second)
	f.Add([]byte{100, 255, 40, 120, 1, 140, 0, 30, 255})
	f.Fuzz(func(t *testing.T, edits []byte) {
		moved := slices.Clone(l.frames)
		for ; len(edits) >= 3; edits = edits[3:] {
			first := int(edits[0]) * len(moved) / 256
			by := ms << (edits[2] / 2 % 42)
			if edits[2]%2 == 1 {
				by = -by
			}
			for i := first; i < min(first+int(edits[1])*int(edits[1])/100+1, len(moved)); i++ {
				moved[i].At = min(max(moved[i].At+by, -epoch), 70*year)
			}
		}

		result, _ := Replay{}.Run(t.Context(), bytes.NewReader((&lab{t: t}).fileOf(moved)))
		for _, r := range result.Reports {
			r.Conclude(report.Limits{})
			if r.Runs != r.Requested || r.StallTime < 0 {
				t.Fatal(told(r))
			}
		}
	})
}
