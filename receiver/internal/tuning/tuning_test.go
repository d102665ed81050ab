package tuning

import (
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
)

func TestJoinsAndLeavesFollowThePlan(t *testing.T) {
	for name, c := range map[string]struct {
		start    int
		boundary time.Duration
		arrives  func(int, time.Duration) bool
		zero     time.Duration
		story    string
	}{
		"a clean network": {zero: 1400 * ms, story: cleanStory},
		"a slow join": {
			arrives: func(group int, now time.Duration) bool { return group != 1 || now > time.Second },
			zero:    2400 * ms, story: "+0@0s +1@0s -0@1.2s -1@2.8s +2@2.91s -2@5.85s",
		},
		"a boundary": {boundary: time.Second, zero: 2400 * ms, story: "+0@0s +1@0s -0@1.2s -1@1.8s +2@2.9s -2@5.85s"},
		"a loss that parity covers": {
			arrives: func(group int, now time.Duration) bool { return group != 0 || now != 200*ms },
			zero:    1400 * ms, story: "+0@0s +1@0s -0@1.4s -1@1.8s +2@1.91s -2@4.9s",
		},
		"a start in the last group": {start: 80, zero: -4800 * ms, story: "+2@0s -2@2.85s"},
	} {
		plan := parttest.Title().Reception
		plan.Boundary = c.boundary
		b := newBox(t, plan, c.start)
		if c.arrives != nil {
			b.arrives = c.arrives
		}
		b.runUntil(8 * time.Second)

		if b.story() != c.story {
			t.Errorf("%s: %s, want %s", name, b.story(), c.story)
		}
		if b.zero() != c.zero {
			t.Errorf("%s: zero is at %v, want %v", name, b.zero(), c.zero)
		}
		if !b.buffer.Complete() {
			t.Errorf("%s: the frontier is %d", name, b.buffer.Frontier())
		}
	}
}

func TestAGroupThatOverstaysOnANarrowLink(t *testing.T) {
	for repair, want := range map[bool]string{
		false: "+0@0s +1@0s -0@2.25s +2@2.25s -1@3.45s -2@5.25s",
		true:  "+0@0s +1@0s -0@1.4s +2@1.91s -1@2s -2@4.9s",
	} {
		plan := parttest.Title().Reception
		plan.LinkRate = int64(2 * plan.Groups[0].WireRate(parttest.PacketSize))
		b := newBox(t, plan, 0)
		b.repair = repair
		b.arrives = func(group int, now time.Duration) bool { // each loses its first round's last five packets
			return group == 2 || now >= plan.Groups[group].Span || now < plan.Groups[group].Span-250*ms
		}
		b.runUntil(8 * time.Second)
		if b.story() != want {
			t.Errorf("repair %v: %s", repair, b.story())
		}
	}
}

func TestSilenceFirstCastsDoubtAndThenEndsHope(t *testing.T) {
	plan := parttest.Title().Reception
	b := newBox(t, plan, 0)
	b.arrives = func(group int, now time.Duration) bool { return group != 1 || now <= 500*ms }
	for _, c := range []struct {
		at               time.Duration
		doubts, hopeless bool
	}{{1100 * ms, false, false}, {1200 * ms, true, false}, {3800 * ms, true, false}, {4 * time.Second, true, true}} {
		b.runUntil(c.at)
		silence, hopeless := b.Hopeless(began+c.at, Wait{Packet: 40, Limit: 3 * time.Second})
		if got := b.Doubts(began+c.at, 40); got != c.doubts {
			t.Errorf("at %v: the doubt of the silent group is %v", c.at, got)
		}
		if b.Doubts(began+c.at, 90) {
			t.Errorf("at %v: it doubts a sound group", c.at)
		}
		if hopeless != c.hopeless {
			t.Errorf("at %v: hopeless is %v", c.at, hopeless)
		}
		if hopeless != slices.Contains(silence.Groups, plan.Groups[1].Addr) {
			t.Errorf("at %v: it blames %v", c.at, silence.Groups)
		}
	}
}

func TestTheHorizonAllowsForABoundaryThatMayBeNow(t *testing.T) {
	plan := parttest.Title().Reception
	if got := newBox(t, plan, 0).Horizon(0, true); got != cadence.Never {
		t.Errorf("with no horizon: %v", got)
	}
	plan.Horizon, plan.Boundary = 3*time.Second, time.Second
	b := newBox(t, plan, 0)
	before := b.Horizon(0, true)
	if b.runUntil(100 * ms); before != 4*time.Second || b.Horizon(0, true) != 3*time.Second {
		t.Errorf("%v before the groups flow and %v after", before, b.Horizon(0, true))
	}
}

func TestLossesAreCounted(t *testing.T) {
	for name, c := range map[string]struct {
		positions []int64
		lost      int64
		heavy     bool
	}{
		"in order":             {[]int64{5, 6, 7}, 0, false},
		"reordered":            {[]int64{6, 5, 8, 7}, 0, false},
		"a copy hides none":    {[]int64{5, 5, 7}, 1, false},
		"nor does a late copy": {[]int64{5, 7, 5}, 1, false},
		"a burst":              {[]int64{5, 60}, 54, true},
		"the clock has leapt":  {[]int64{5, 5000}, 0, true},
	} {
		var m lossMeter
		for _, position := range c.positions {
			m.see(position)
		}
		if lost := m.endDrain(0.01, 100); lost != c.lost || m.heavy != c.heavy {
			t.Errorf("%s: lost %d, heavy %v", name, lost, m.heavy)
		}
	}
}

func TestDriftBeyondTheLimitIsFollowedInLaterWindows(t *testing.T) {
	var clock headEndClock
	clock.sample(-epoch, 0)
	clock.lock(0)

	var followed time.Duration
	for window := range time.Duration(10) {
		clock.sample(-epoch+4*maxDrift, 0)
		followed += clock.drift((window + 1) * driftWindow)
	}
	if followed != 4*maxDrift {
		t.Errorf("it followed %v of %v", followed, 4*maxDrift)
	}
}

func TestOnlyCertainDriftIsFollowed(t *testing.T) {
	for name, c := range map[string]struct{ offset, waited, drift time.Duration }{
		"slower":              {ms, 0, ms},
		"quicker":             {-ms, 0, -ms},
		"perhaps only queued": {ms, 2 * ms, 0},
		"too much at once":    {100 * ms, 0, maxDrift},
		"a jump":              {time.Hour, 0, 0},
	} {
		var clock headEndClock
		clock.sample(0, 0)
		clock.lock(0)
		if clock.sample(c.offset, c.waited); clock.drift(driftWindow-1) != 0 || clock.drift(driftWindow) != c.drift {
			t.Errorf("%s: the offset became %v", name, clock.offset)
		}
	}
}
