package tuning

import (
	"math"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
)

// groupRate is the datagrams a second of each group of the test's title.
const groupRate = 20

func TestTheGroupsThatAreNeededFirstGetTheRoom(t *testing.T) {
	for name, c := range map[string]struct {
		rate      float64
		keepFirst bool
		story     string
		shed      int
	}{
		"room for both":              {2 * groupRate, false, "+0@0s +1@0s", 0},
		"room for one":               {2*groupRate - 1, false, "+0@0s", 1},
		"room for none":              {groupRate - 1, false, "", 2},
		"the first is kept if asked": {0, true, "+0@0s", 1},
	} {
		b := newBox(t, parttest.Title().Reception, 0)
		b.SetLimit(c.rate, c.keepFirst)
		b.runUntil(500 * ms)
		if b.story() != c.story || b.Shed() != c.shed {
			t.Errorf("%s: %q with %d shed, want %q with %d", name, b.story(), b.Shed(), c.story, c.shed)
		}
	}
}

func TestTheTimelineDoesNotWaitForAFirstGroupThatIsShed(t *testing.T) {
	b := newBox(t, parttest.Title().Reception, 0)
	b.SetLimit(groupRate, true)
	b.runUntil(500 * ms)
	if !b.Known() {
		t.Error("it still waits for the group that it may not join")
	}
}

func TestAGroupThatWasShedIsStillDoubtedWhenItIsJoinedAgain(t *testing.T) {
	const packetOfSecondGroup = 20
	b := newBox(t, parttest.Title().Reception, 0)
	doubted := func() bool { return b.Doubts(began+b.now, packetOfSecondGroup) }

	b.SetLimit(groupRate, true)
	b.runUntil(100 * ms)
	if !doubted() {
		t.Error("it is not doubted while it is shed")
	}

	b.SetLimit(math.Inf(1), false)
	b.runUntil(time.Second)
	if !doubted() {
		t.Error("it is not doubted in its first round")
	}
}

func TestAGroupThatOnlyARewindNeedsTakesNoRoom(t *testing.T) {
	group := &Group{endData: 20}
	group.plan.Tick = time.Second / groupRate

	for _, c := range []struct {
		room     float64
		playhead int
		fits     bool
	}{{groupRate, 19, true}, {groupRate, 20, false}, {math.Inf(1), 20, true}} {
		l := limit{room: c.room}
		if fits := l.take(group, c.playhead); fits != c.fits {
			t.Errorf("%+v: fits is %v", c, fits)
		}
	}
}
