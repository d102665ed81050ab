package tuning

import (
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
)

const cleanStory = "+0@0s +1@0s -0@1.2s -1@1.8s +2@1.91s -2@4.9s"

func TestAGroupIsJoinedOnlyWhileTheBufferKeepsItsPackets(t *testing.T) {
	for name, c := range map[string]struct {
		// Between these times the buffer keeps nothing from packet end on.
		from, until time.Duration
		end         int
		story       string
	}{
		"no room at its time": {time.Second, 3 * time.Second, 50, "+0@0s +1@0s -0@1.4s -1@1.8s +2@3.01s -2@6s"},
		"the room goes":       {2 * time.Second, 9 * time.Second, 50, "+0@0s +1@0s -0@1.4s -1@1.8s +2@1.91s -2@6.92s +2@9.01s -2@12s"},
		"room for one group":  {0, time.Minute, 20, "+0@0s +1@0s -0@1.4s -1@5.01s"},
	} {
		b := newBox(t, parttest.Title().Reception, 0)
		// Parity covers this loss, but counts only once a whole round of the group has been kept.
		b.arrives = func(group int, now time.Duration) bool { return group != 0 || now != 200*ms }
		b.runUntil(c.from)
		b.buffer.SetHorizon(time.Hour, c.end)
		b.runUntil(c.until)
		b.buffer.SetHorizon(time.Hour, parttest.Packets)
		b.runUntil(15 * time.Second)

		if b.story() != c.story {
			t.Errorf("%s: %s, want %s", name, b.story(), c.story)
		}
	}
}

func TestAGroupIsJoinedAgainForWhatIsMissingAgain(t *testing.T) {
	b := newBox(t, parttest.Title().Reception, 0)
	b.runUntil(6 * time.Second)
	parttest.Play(t, b.buffer, 30)
	b.buffer.Seek(20, 20)
	b.MissAgain(20)
	b.runUntil(10 * time.Second)

	if want := cleanStory + " +1@6.01s -1@7.65s"; b.story() != want {
		t.Errorf("%s, want %s", b.story(), want)
	}
}

func TestAGroupIsLeftOnceItsOwnPartOfASharedBlockHasCome(t *testing.T) {
	plan := parttest.Title().Reception
	plan.Groups[0].End = 18
	plan.Groups[1].First = 18
	b := newBox(t, plan, 0)
	b.arrives = allBut(1, 50*ms)
	b.runUntil(3 * time.Second)

	if want := "+0@0s +1@0s -0@900ms +2@1.91s"; b.story() != want {
		t.Errorf("%s, want %s", b.story(), want)
	}
}

func TestGroupsMayOverlapOnANarrowLinkWhileThePlanHolds(t *testing.T) {
	plan := parttest.Title().Reception
	plan.LinkRate = int64(plan.Groups[0].WireRate(parttest.PacketSize))
	plan.Groups[1].Join = 1200 * ms
	plan.Groups[2].Join = 3000 * ms
	b := newBox(t, plan, 0)
	b.runUntil(8 * time.Second)

	if want := "+0@0s +1@1.11s -0@1.2s -1@2.85s +2@2.91s -2@5.85s"; b.story() != want {
		t.Errorf("%s, want %s", b.story(), want)
	}
}

func TestAGroupThatWaitsForRoomHoldsUpANarrowLink(t *testing.T) {
	// The second group's last block is not kept, so its round never ends. Its time is up at 3.25 s.
	for lastJoin, want := range map[time.Duration]time.Duration{3300 * ms: 3210 * ms, 3400 * ms: 0} {
		plan := parttest.Title().Reception
		plan.LinkRate = int64(plan.Groups[0].WireRate(parttest.PacketSize))
		plan.Groups[1].Join = 1200 * ms
		plan.Groups[2].Join = lastJoin
		b := newBox(t, plan, 0)
		b.buffer.SetHorizon(time.Hour, 40)
		b.runUntil(3200 * ms)
		b.buffer.SetHorizon(time.Hour, parttest.Packets)
		b.runUntil(3500 * ms)

		if b.joinedAt[2] != want {
			t.Errorf("with the last group due at %v: %s", lastJoin, b.story())
		}
	}
}

func TestWhatTheJoinedGroupsAreStillToBring(t *testing.T) {
	b := newBox(t, parttest.Title().Reception, 0)
	last := b.Groups()[2]
	for _, c := range []struct {
		now                  time.Duration
		joined, expectedFrom int
		lastNeededUntil      time.Duration
	}{
		{now: 0, joined: 2, expectedFrom: 0, lastNeededUntil: 3100 * ms},
		{now: 1500 * ms, joined: 1, expectedFrom: 20, lastNeededUntil: 4600 * ms},
		{now: 4000 * ms, joined: 1, expectedFrom: 60, lastNeededUntil: 5000 * ms},
		{now: 6000 * ms, joined: 0, expectedFrom: 100, lastNeededUntil: 5000 * ms},
	} {
		b.runUntil(c.now)
		if b.Joined() != c.joined {
			t.Errorf("at %v: %d groups are joined, want %d", c.now, b.Joined(), c.joined)
		}
		if b.ExpectedFrom() != c.expectedFrom {
			t.Errorf("at %v: packets are expected from %d, want %d", c.now, b.ExpectedFrom(), c.expectedFrom)
		}
		if until := (b.NeededUntil(last, began+c.now) - began).Round(ms); until != c.lastNeededUntil {
			t.Errorf("at %v: the last group is needed until %v, want %v", c.now, until, c.lastNeededUntil)
		}
	}
}

func TestOnAWideLinkAGroupStaysForItsLossesThoughRepairWorks(t *testing.T) {
	b := newBox(t, parttest.Title().Reception, 0)
	b.repair = true
	b.arrives = func(group int, now time.Duration) bool { return group != 0 || now < 600*ms || now > 800*ms }
	b.runUntil(3 * time.Second)

	if want := "+0@0s +1@0s -1@1.8s -0@1.9s +2@1.91s"; b.story() != want {
		t.Errorf("%s, want %s", b.story(), want)
	}
}

func TestNoGroupIsJoinedForWhatIsHeld(t *testing.T) {
	b := newBox(t, parttest.Title().Reception, 0)
	b.runUntil(6 * time.Second)
	b.Restart(began + b.now)
	b.runUntil(12 * time.Second)

	if b.story() != cleanStory {
		t.Errorf("%s, want %s", b.story(), cleanStory)
	}
}

func TestAFirstGroupWhosePartRepairHasBroughtIsNotAwaited(t *testing.T) {
	b := newBox(t, parttest.Title().Reception, 0)
	b.arrives = allBut(0, 0)
	b.runUntil(500 * ms)
	parttest.Load(t, b.buffer, 0, 20)
	b.runUntil(600 * ms)

	if want := "+0@0s +1@0s -0@510ms"; b.story() != want {
		t.Errorf("%s, want %s", b.story(), want)
	}
	if !b.Known() {
		t.Error("the timeline still waits for it")
	}
}

func TestAFirstGroupThatIsJoinedAgainIsNotAwaitedAgain(t *testing.T) {
	b := newBox(t, parttest.Title().Reception, 0)
	b.arrives = allBut(0, 1200*ms)
	b.runUntil(1200 * ms)
	parttest.Play(t, b.buffer, 10)
	b.buffer.Seek(0, 0)
	b.MissAgain(0)
	b.runUntil(1900 * ms)

	// The wait is for the last group, whose time has not come.
	if silence, hopeless := b.Hopeless(began+1900*ms, Wait{Packet: 60, Limit: 100 * ms}); hopeless {
		t.Errorf("it blames %v", silence.Groups)
	}
}
