package playout

import (
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
)

const ms = time.Millisecond

// onAir lets playing start at one second.
var onAir = Supply{Zero: time.Second, Known: true}

func TestWhenTheWaitEnds(t *testing.T) {
	withRepair := Supply{Zero: time.Second, Known: true, Repair: true}
	for name, c := range map[string]struct {
		now    time.Duration
		supply Supply
		hurry  bool
		held   int
		state  State
		next   time.Duration
	}{
		"before the broadcast allows":         {999 * ms, onAir, false, 100, Waiting, time.Second},
		"when it does":                        {time.Second, onAir, false, 1, Playing, cadence.Never},
		"not on a promise":                    {time.Second, Supply{Zero: time.Second}, false, 10, Waiting, cadence.Never},
		"repair alone does not hurry":         {0, withRepair, false, 10, Waiting, time.Second},
		"in a hurry, before a prefill":        {0, withRepair, true, 2, Waiting, cadence.Never},
		"in a hurry, after it":                {0, withRepair, true, 3, Playing, cadence.Never},
		"the broadcast does not cut it short": {time.Second, withRepair, true, 2, Waiting, cadence.Never},
		"unless repair has failed":            {time.Second, onAir, true, 2, Playing, cadence.Never},
		"in a hurry, without repair":          {0, onAir, true, 99, Waiting, time.Second},
		"in a hurry, with everything":         {0, onAir, true, 100, Playing, cadence.Never},
	} {
		b := parttest.Buffer(t, parttest.Room)
		parttest.Load(t, b, 0, c.held)
		p := New(b, false)
		p.Cue(0, c.hurry)
		if next := p.Update(c.now, c.supply); p.State() != c.state || next != c.next {
			t.Errorf("%s: state %d, next at %v", name, p.State(), next)
		}
	}
}

func TestAViewingStallsAndPauses(t *testing.T) {
	b := parttest.Buffer(t, parttest.Room)
	p, loaded := New(b, false), 0
	for _, step := range []struct {
		now        time.Duration
		load, play int
		state      State
		zero       time.Duration
		stalls     []Stall
	}{
		{now: 1000 * ms, load: 5, state: Playing, zero: 1000 * ms},
		{now: 1500 * ms, play: 5, state: Playing, zero: 1000 * ms},
		{now: 1510 * ms, state: Stalled, zero: 1010 * ms, stalls: []Stall{{Packet: 5, Start: 1500 * ms}}},
		{now: 1600 * ms, state: Stalled, zero: 1100 * ms},
		{now: 1800 * ms, load: 45, state: Playing, zero: 1300 * ms, stalls: []Stall{{Packet: 5, Start: 1500 * ms, Length: 300 * ms, Over: true}}},
		{now: 3800 * ms, state: Playing, zero: 1300 * ms},
		{now: 3801 * ms, state: Paused, zero: 3301 * ms},
		{now: time.Minute, state: Paused, zero: 59500 * ms},
		{now: time.Minute + ms, play: 1, state: Playing, zero: 59500 * ms},
	} {
		parttest.Load(t, b, loaded, loaded+step.load)
		loaded += step.load
		parttest.Play(t, b, step.play)
		p.Update(step.now, onAir)
		if stalls := p.TakeStalls(); p.State() != step.state || p.Zero() != step.zero || !slices.Equal(stalls, step.stalls) {
			t.Fatalf("at %v: state %d, zero %v, stalls %v", step.now, p.State(), p.Zero(), stalls)
		}
	}
}

func TestSkippingKeepsTheClockRunning(t *testing.T) {
	b := parttest.Buffer(t, parttest.Room)
	p := New(b, true)
	p.Update(time.Second, onAir)
	for p.Update(1250*ms, onAir); p.Skips(1250 * ms); {
		b.GiveUp()
	}

	if b.Frontier() != 3 {
		t.Errorf("the frontier is %d, want 3", b.Frontier())
	}
	if p.State() != Playing {
		t.Errorf("the state is %d, want Playing", p.State())
	}
	if p.Zero() != time.Second {
		t.Errorf("zero moved to %v", p.Zero())
	}
	if !p.Starved() {
		t.Error("it is not starved")
	}
	if stalls := p.TakeStalls(); len(stalls) != 0 {
		t.Errorf("it reported stalls: %v", stalls)
	}
}

func TestWhatIsDue(t *testing.T) {
	b := parttest.Buffer(t, parttest.Room)
	parttest.Load(t, b, 0, 25)
	p := New(b, false)
	if end, _ := p.PlayEnd(0, false); end != 0 {
		t.Errorf("%d packets may be played during the wait", end)
	}
	p.Update(time.Second, onAir)
	if end, next := p.PlayEnd(1195*ms, true); end != 3 || next != 1300*ms {
		t.Errorf("paced: %d packets, more at %v", end, next)
	}
	for _, c := range []struct {
		now, next                time.Duration
		expectedFrom, rebuildEnd int
	}{{1000 * ms, 2900 * ms, 0, 2}, {1000 * ms, 2900 * ms, 50, 25}, {2900 * ms, 2950 * ms, 0, 21}, {3460 * ms, 3500*ms + 1, 0, 25}} {
		if next := p.Expect(c.now, 100*ms, c.expectedFrom); next != c.next || p.RebuildEnd() != c.rebuildEnd {
			t.Errorf("%+v: next at %v, rebuilds up to %d", c, next, p.RebuildEnd())
		}
	}
}
