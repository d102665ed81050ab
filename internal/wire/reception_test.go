package wire

import (
	"testing"
	"time"
)

func TestTheOriginIsAfterTheWarmUpAndOnABoundary(t *testing.T) {
	expect(t, "the origin without boundaries", Reception{Settle: 3}.Origin(100), 103)

	r := Reception{Settle: 3, Boundary: 10}
	for flowing, want := range map[time.Duration]time.Duration{96: 100, 97: 100, 98: 110, 107: 110} {
		if got := r.Origin(flowing); got != want {
			t.Errorf("flowing from %d: the origin is %d, want %d", flowing, got, want)
		}
	}
}

func TestAJoinMovesBackToItsCycleButNotBeforeTheOrigin(t *testing.T) {
	for _, g := range []Group{{Join: 10, Cycle: 7, Phase: 2}, {Join: 3, Cycle: 7, Phase: 40}} {
		for origin := range time.Duration(60) {
			want := g.Join
			for want > 0 && (origin+want-g.Phase)%g.Cycle != 0 {
				want--
			}
			if got := g.JoinAfter(origin); got != want {
				t.Errorf("%+v from origin %d: join after %d, want %d", g, origin, got, want)
			}
		}
	}
	expect(t, "the join without a cycle", Group{Join: 10}.JoinAfter(99), 10)
}

func TestTheWaitsThatAPlanPromises(t *testing.T) {
	r := Reception{Settle: 1, Boundary: 20, Delay: 300, JoinLead: 4000}
	expect(t, "the longest wait", r.MaxWait(), 321)
	expect(t, "the mean wait", r.MeanWait(), 311)
	expect(t, "a preloaded box's wait, with no plan of its own", r.PreloadedWait(), 321)

	r.Preloaded = Preloaded{Packets: 1, Settle: 5, Delay: -100}
	expect(t, "a preloaded box's wait", r.PreloadedWait(), 3925)
	r.Preloaded.Delay = -5000
	expect(t, "the wait of one that starts at once", r.PreloadedWait(), 0)
}

func TestAPreloadedBoxHasTimesOfItsOwn(t *testing.T) {
	r := Reception{Settle: 1, Delay: 2, Groups: []Group{{Join: 3, PreloadedJoin: 30}}}
	expect(t, "the join with no plan for such a box", r.ForPreloaded().Groups[0].Join, 3)

	r.Preloaded = Preloaded{Packets: 1, Settle: 10, Delay: -20}
	preloaded := r.ForPreloaded()
	expect(t, "its warm-up", preloaded.Settle, 10)
	expect(t, "its delay", preloaded.Delay, -20)
	expect(t, "its join", preloaded.Groups[0].Join, 30)
	expect(t, "the join of other boxes afterwards", r.Groups[0].Join, 3)
}

func TestAGroupCountsWholeIPPacketsTowardsTheLinkRate(t *testing.T) {
	expect(t, "the rate", Group{Tick: time.Second / 4}.WireRate(1316), 4*8*(1316+52))
}
