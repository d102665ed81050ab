package tuning

import (
	"errors"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
)

func TestOnlyThePacketsOfAGroupInTroubleAreDoubted(t *testing.T) {
	for name, c := range map[string]struct {
		arrives func(int, time.Duration) bool
		now     time.Duration
		doubts  bool
	}{
		"a join may be slow":   {allBut(1, 0), 900 * ms, false},
		"but not that slow":    {allBut(1, 0), 910 * ms, true},
		"heavy loss":           {func(g int, now time.Duration) bool { return g != 1 || now%(100*ms) == 0 }, 2 * time.Second, true},
		"a round with no loss": {always, 1700 * ms, false},
	} {
		b := newBox(t, parttest.Title().Reception, 0)
		b.arrives = c.arrives
		b.runUntil(c.now)
		for packet, want := range map[int]bool{19: false, 20: c.doubts, 49: c.doubts, 50: false} {
			if got := b.Doubts(began+c.now, packet); got != want {
				t.Errorf("%s: the doubt of packet %d is %v", name, packet, got)
			}
		}
	}
}

func TestADeadGroupIsReportedOnce(t *testing.T) {
	plan := parttest.Title().Reception
	b := newBox(t, plan, 0)
	b.arrives = allBut(1, 500*ms)
	for _, c := range []struct {
		now  time.Duration
		dead []netip.AddrPort
	}{{2 * time.Second, nil}, {3 * time.Second, []netip.AddrPort{plan.Groups[1].Addr}}, {10 * time.Second, nil}} {
		b.runUntil(c.now)
		if dead := b.TakeDead(began + c.now); !slices.Equal(dead, c.dead) {
			t.Errorf("at %v: %v, want %v", c.now, dead, c.dead)
		}
	}
}

func TestRepairStandsInForAFirstGroupThatDoesNotFlow(t *testing.T) {
	plan := parttest.Title().Reception
	b := newBox(t, plan, 0)
	b.arrives = allBut(1, 0)
	for !b.Known() && b.now < time.Minute {
		if b.Abandon(began+b.now, time.Minute) {
			t.Fatalf("at %v it gave up the group that flows too", b.now)
		}
		b.runUntil(b.now)
	}

	// The other group is first heard after a tick, and this one is then given a tick and the patience.
	if want := 100*ms + joinPatience + b.round + plan.Delay; b.zero() != want {
		t.Errorf("zero is at %v, want %v", b.zero(), want)
	}
}

func TestWhenRepairStartsAViewingWithNoGroupAtAll(t *testing.T) {
	for name, c := range map[string]struct {
		now, limit time.Duration
		all        bool
	}{
		"just after the promised wait": {1500 * ms, time.Minute, false},
		"well after it":                {3 * time.Second, time.Minute, true},
		"after the limit":              {1100 * ms, time.Second, true},
	} {
		b := newBox(t, parttest.Title().Reception, 0)
		b.arrives = never
		b.runUntil(c.now)
		if all := b.Abandon(began+c.now, c.limit); all != c.all {
			t.Errorf("%s: all is %v", name, all)
		}
	}
}

func TestWhetherTheTitleFlows(t *testing.T) {
	untilHalfASecond := func(_ int, now time.Duration) bool { return now <= 500*ms }
	for name, c := range map[string]struct {
		arrives, own func(int, time.Duration) bool
		now          time.Duration
		flows        bool
	}{
		"nothing has come":         {never, always, 100 * ms, false},
		"within the time and tick": {untilHalfASecond, always, 1900 * ms, true},
		"longer ago":               {untilHalfASecond, always, 1910 * ms, false},
		"only other titles since":  {always, untilHalfASecond, 1910 * ms, false},
		"every group is left":      {always, always, 5 * time.Second, false},
	} {
		b := newBox(t, parttest.Title().Reception, 0)
		b.arrives = c.arrives
		b.own = c.own
		b.runUntil(c.now)
		if flows := b.Flows(began+c.now, time.Second); flows != c.flows {
			t.Errorf("%s: flows is %v", name, flows)
		}
	}
}

func TestWhichWaitsAreHopeless(t *testing.T) {
	for name, c := range map[string]struct {
		own       func(int, time.Duration) bool
		now       time.Duration
		packet    int
		withdrawn bool
		hopeless  bool
		blamed    int
	}{
		"a shared group may go a round without it": {own: allBut(1, 500*ms), now: 3700 * ms, packet: 40},
		"but no longer":                   {own: allBut(1, 500*ms), now: 3710 * ms, packet: 40, hopeless: true, blamed: 1},
		"a withdrawn title has less time": {own: allBut(1, 500*ms), now: 1910 * ms, packet: 40, withdrawn: true, hopeless: true, blamed: 1},
		"its group is yet to be joined":   {own: always, now: 1500 * ms, packet: 60},
		"its group is done":               {own: always, now: 1500 * ms, packet: 10, hopeless: true},
	} {
		b := newBox(t, parttest.Title().Reception, 0)
		b.own = c.own
		b.runUntil(c.now)

		silence, hopeless := b.Hopeless(began+c.now, Wait{Packet: c.packet, Limit: time.Second, Withdrawn: c.withdrawn})
		if hopeless != c.hopeless {
			t.Errorf("%s: hopeless is %v", name, hopeless)
		}
		if len(silence.Groups) != c.blamed {
			t.Errorf("%s: it blames %v", name, silence.Groups)
		}
	}
}

func TestAHopelessStartTellsWhyASocketFailed(t *testing.T) {
	b := newBox(t, parttest.Title().Reception, 0)
	b.arrives = never
	b.runUntil(2 * time.Second)
	down := errors.New("the network is down")
	b.Groups()[0].Failed(down)

	wait := Wait{Starting: true, Limit: time.Second}
	if silence, _ := b.Hopeless(began+2*time.Second, wait); !errors.Is(silence.Err, down) {
		t.Errorf("the error is %v", silence.Err)
	}

	b.Restart(began + 2*time.Second)
	if _, hopeless := b.Hopeless(began+2500*ms, wait); hopeless {
		t.Error("a restarted plan is not given its time")
	}
}
