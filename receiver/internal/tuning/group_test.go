package tuning

import (
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
)

func TestWhichDatagramsMayGoUnchecked(t *testing.T) {
	const checked = 1000
	for name, c := range map[string]struct {
		own    bool
		passed int64 // before this one
		ahead  int64 // of the newest
		want   bool
	}{
		"the very next":               {own: true, ahead: 1, want: true},
		"the last that is trusted":    {own: true, passed: maxPassed - 1, ahead: 1, want: true},
		"one too many":                {own: true, passed: maxPassed, ahead: 1},
		"after a gap":                 {own: true, ahead: 2},
		"an earlier one":              {own: true, ahead: -1},
		"after another title's alone": {ahead: 1},
	} {
		var g Group
		g.See(checked, c.own)
		for i := range c.passed {
			g.Pass(checked + 1 + i)
		}
		if got := g.Pass(checked + c.passed + c.ahead); got != c.want {
			t.Errorf("%s: passed is %v", name, got)
		}
	}
}

func TestAGroupsCounts(t *testing.T) {
	b := newBox(t, parttest.Title().Reception, 0)
	b.arrives = func(group int, now time.Duration) bool { return group != 2 || (now != 2500*ms && now != 3500*ms) }
	b.runUntil(8 * time.Second)

	g := b.Groups()[2]
	if g.Lost() != 2 {
		t.Errorf("it counts %d lost, want 2", g.Lost())
	}
	if g.FirstPacket() != 40*ms {
		t.Errorf("the first packet took %v, want 40ms", g.FirstPacket())
	}
}

func TestALeapOfTheHeadEndsClockIsNoLoss(t *testing.T) {
	b := newBox(t, parttest.Title().Reception, 0)
	b.runUntil(100 * ms)
	g := b.Groups()[0]
	g.See(b.position(g, time.Hour), true)
	b.Drained(g, began+100*ms, began+110*ms)

	if g.Lost() != 0 {
		t.Errorf("it counts %d lost", g.Lost())
	}
}

func TestWhichLossesAreHeavy(t *testing.T) {
	for name, c := range map[string]struct {
		lost  func(position int64) bool
		heavy bool
	}{
		"what parity allows for":   {func(p int64) bool { return p%100 == 50 }, false},
		"a little more, by chance": {func(p int64) bool { return p%50 == 25 }, false},
		"steadily far more":        {func(p int64) bool { return p%20 == 10 }, true},
		"one burst, long ago":      {func(p int64) bool { return 10 < p && p < 32 }, true},
		"some may yet come":        {func(p int64) bool { return p%50 == 25 || (p > 985 && p < 1000) }, false},
	} {
		var m lossMeter
		for position := range int64(1001) {
			if !c.lost(position) {
				m.see(position)
				m.endDrain(0.01, 100)
			}
		}
		if m.heavy != c.heavy {
			t.Errorf("%s: heavy is %v", name, m.heavy)
		}
	}
}

func TestSilenceCountsFromTheLastDatagramAfterALongSleep(t *testing.T) {
	for name, c := range map[string]struct{ sleep, quiet time.Duration }{
		"an ordinary sleep": {2 * cadence.Slow, 0},
		"a long one":        {time.Second, 910 * ms},
	} {
		b := newBox(t, parttest.Title().Reception, 0)
		b.runUntil(110 * ms)
		g := b.Groups()[0]
		g.See(b.position(g, 150*ms), true) // the next is due at 200 ms
		now := began + 110*ms + c.sleep
		b.Drained(g, now-c.sleep, now)

		if quiet := g.Quiet(now); quiet != c.quiet {
			t.Errorf("%s: it has been quiet for %v, want %v", name, quiet, c.quiet)
		}
	}
}
