package tuning

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/buffer"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/membership"
	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
)

const (
	ms    = time.Millisecond
	round = 10 * ms
)

// box drives a tuner under a head-end whose groups each loop their packets.
type box struct {
	*Tuner
	t      *testing.T
	buffer *buffer.Buffer
	now    time.Duration
	// arrives says whether a group's datagram gets through.
	arrives func(group int, now time.Duration) bool
	repair  bool
	story   []string
}

func newBox(t *testing.T, plan wire.Reception, start int) *box {
	b := &box{t: t, buffer: parttest.Buffer(t, parttest.Room), arrives: func(int, time.Duration) bool { return true }}
	b.buffer.Seek(start, start)
	b.Tuner = New(Task{Plan: plan, PacketSize: parttest.PacketSize, End: parttest.Packets}, b.buffer, time.Unix(0, 0))
	b.Restart(0)
	return b
}

func (b *box) runUntil(end time.Duration) {
	for ; b.now <= end; b.now += round {
		for i, g := range b.Groups() {
			if position := int(b.now / g.plan.Tick); g.Open() && b.now%g.plan.Tick == 0 && b.arrives(i, b.now) {
				g.See(int64(position), true)
				if _, err := b.buffer.LoadCoded(g.plan.First+position%(g.plan.End-g.plan.First), parttest.Payload(0)); err != nil {
					b.t.Fatal(err)
				}
			}
			b.Drained(g, b.now-round, b.now)
		}
		b.buffer.Tidy(round)
		b.KeepTime(b.now, true)
		b.Update(b.now, round, b.repair)
		for _, order := range b.TakeOrders() {
			switch g := b.Groups()[order.Group]; order.Step {
			case membership.Join:
				g.Joined(b.now, nil)
				b.story = append(b.story, fmt.Sprintf("+%d@%v", order.Group, b.now))
			case membership.Leave:
				b.story = append(b.story, fmt.Sprintf("-%d@%v", order.Group, b.now))
			case membership.Rejoin:
				g.Rejoined(nil)
			}
		}
	}
}

func TestJoinsAndLeavesFollowThePlan(t *testing.T) {
	for name, c := range map[string]struct {
		start    int
		boundary time.Duration
		arrives  func(int, time.Duration) bool
		zero     time.Duration
		story    string
	}{
		"a clean network": {zero: 1400 * ms, story: "+0@0s +1@0s -0@1.2s -1@1.8s +2@1.91s -2@4.9s"},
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
		if story := strings.Join(b.story, " "); story != c.story || b.Zero(b.now).Round(ms) != c.zero || !b.buffer.Complete() {
			t.Errorf("%s: %s, zero at %v, frontier %d", name, story, b.Zero(b.now), b.buffer.Frontier())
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
		if b.runUntil(8 * time.Second); strings.Join(b.story, " ") != want {
			t.Errorf("repair %v: %s", repair, strings.Join(b.story, " "))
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
		silence, hopeless := b.Hopeless(c.at, Wait{Packet: 40, Limit: 3 * time.Second})
		if got := b.Doubts(c.at, 40); got != c.doubts {
			t.Errorf("at %v: the doubt of the silent group is %v", c.at, got)
		}
		if b.Doubts(c.at, 90) {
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
		"in order":            {[]int64{5, 6, 7}, 0, false},
		"reordered":           {[]int64{6, 5, 8, 7}, 0, false},
		"a copy hides none":   {[]int64{5, 5, 7}, 1, false},
		"a burst":             {[]int64{5, 60}, 54, true},
		"the clock has leapt": {[]int64{5, 5000}, 0, true},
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
