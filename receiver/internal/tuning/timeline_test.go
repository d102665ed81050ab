package tuning

import (
	"cmp"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
)

func TestJoinsAndDeadlinesSlipWithTheHeadEndsClock(t *testing.T) {
	for slowPPM, lag := range map[time.Duration]time.Duration{0: 0, 400: 24 * ms, -400: -24 * ms} {
		plan := parttest.Title().Reception
		plan.Groups[2].Join = time.Minute
		b := newBox(t, plan, 0)
		b.round = ms
		b.slowPPM = slowPPM
		b.own = never // so that the first groups stay joined, and tell the time
		b.runUntil(61 * time.Second)

		// Drift is followed a window late, and timed to within a round at either end.
		const within = 2*maxDrift + 2*ms
		for what, slipped := range map[string]time.Duration{
			"the last join":      b.joinedAt[2] - (time.Minute - plan.JoinLead),
			"zero":               b.zero() - plan.Delay,
			"the playback clock": b.drift,
		} {
			if (slipped - lag).Abs() > within {
				t.Errorf("%s slipped by %v, and the head-end's clock by %v", what, slipped, lag)
			}
		}
	}
}

func TestTimeInTheSocketsQueueIsNotTakenForDrift(t *testing.T) {
	for name, c := range map[string]struct {
		lag, sleep time.Duration
		unchecked  int64
		drift      time.Duration
	}{
		"a tick late after a long sleep":  {lag: 50 * ms, sleep: time.Second},
		"the last three were not checked": {lag: 50 * ms, sleep: time.Second, unchecked: 3},
		"later than a queue explains":     {lag: 100 * ms, sleep: time.Second, unchecked: 3, drift: maxDrift},
		"a tick late after a short sleep": {lag: 50 * ms, sleep: 10 * ms, drift: maxDrift},
	} {
		b := newBox(t, parttest.Title().Reception, 0)
		b.runUntil(50 * ms)

		const now = 2 * driftWindow
		g := b.Groups()[0]
		newest := b.position(g, now-c.lag)
		g.See(newest-c.unchecked, true)
		for position := newest - c.unchecked + 1; position <= newest; position++ {
			g.Pass(position)
		}
		b.Drained(g, began+now-c.sleep, began+now)

		if drift, _ := b.KeepTime(began+now, false); drift != c.drift {
			t.Errorf("%s: the drift is %v, want %v", name, drift, c.drift)
		}
	}
}

func TestAStartInMidTitleLeavesOutPartOfThePlan(t *testing.T) {
	groupRate := int64(parttest.Title().Reception.Groups[0].WireRate(parttest.PacketSize))
	for name, c := range map[string]struct {
		start                     int
		boundary, lastJoin, cycle time.Duration
		linkRate                  int64
		skip                      time.Duration
		story                     string
	}{
		"the last group can wait":            {start: 20, skip: 1400 * ms, story: "+1@0s"},
		"the last group is due too":          {start: 30, skip: 2400 * ms, story: "+1@0s +2@0s"},
		"only whole boundaries":              {start: 30, boundary: time.Second, skip: 2 * time.Second, story: "+1@0s +2@0s"},
		"both fit on the link":               {start: 30, linkRate: 2 * groupRate, skip: 2400 * ms, story: "+1@0s +2@0s"},
		"only one does":                      {start: 30, linkRate: groupRate, story: "+1@0s"},
		"those that are passed need no room": {start: 50, linkRate: groupRate, skip: 3200 * ms, story: "+2@0s"},
		"a group must tell the time":         {start: 50, lastJoin: 4 * time.Second, skip: 3850 * ms, story: "+2@0s"},
		"its cycle may bring it forward":     {start: 50, lastJoin: 5 * time.Second, cycle: time.Second, skip: 3850 * ms, story: "+2@0s"},
		"from the start, a cycle can wait":   {lastJoin: time.Second, cycle: time.Second, story: "+0@0s +1@0s"},
	} {
		plan := parttest.Title().Reception
		plan.Boundary = c.boundary
		plan.LinkRate = c.linkRate
		plan.Horizon = time.Minute
		plan.Groups[2].Join = cmp.Or(c.lastJoin, plan.Groups[2].Join)
		plan.Groups[2].Cycle = c.cycle
		b := newBox(t, plan, c.start)

		if skip := plan.MaxWait() - b.zero(); skip != c.skip {
			t.Errorf("%s: it leaves out %v, want %v", name, skip, c.skip)
		}
		if got, want := b.FreshHorizon(false), c.skip-plan.Delay+plan.Horizon; got != want {
			t.Errorf("%s: the horizon is %v, want %v", name, got, want)
		}
		b.runUntil(0)
		if b.story() != c.story {
			t.Errorf("%s: %s, want %s", name, b.story(), c.story)
		}
	}
}

func TestHowOftenItLooksForTheFirstGroups(t *testing.T) {
	for name, c := range map[string]struct {
		now     time.Duration
		waiting bool
		next    time.Duration
	}{
		"just after the joins":         {10 * ms, false, began + 10*ms + cadence.Fast},
		"while a router may be slow":   {time.Second, false, began + time.Second + cadence.Alert},
		"as long as the viewer waits":  {time.Minute, true, began + time.Minute + cadence.Alert},
		"not for ever if repair plays": {time.Minute, false, cadence.Never},
	} {
		b := newBox(t, parttest.Title().Reception, 0)
		if _, next := b.KeepTime(began+c.now, c.waiting); next != c.next {
			t.Errorf("%s: next at %v, want %v", name, next, c.next)
		}
	}
}

func TestWhatTheBroadcastCanDoForASeek(t *testing.T) {
	const (
		s = time.Second
		// A join is taken to last as long as the quickest so far, or the plan's lead if none has been timed.
		guessedJoin = 100*ms + cadence.Alert
		firstJoin   = 50*ms + cadence.Alert
		lastJoin    = 40*ms + cadence.Alert
	)
	for name, c := range map[string]struct {
		now, horizon, playbackZero time.Duration
		packet, wanted             int
		spoiled                    bool
		arrives                    func(int, time.Duration) bool
		want                       Forecast
	}{
		"nothing flows yet":               {packet: 30, want: Forecast{Restart: true, Zero: -s, Wait: 2*s + guessedJoin}},
		"the first wait goes on":          {now: s, want: Forecast{Zero: 1400 * ms, Wait: 400*ms + cadence.Alert}},
		"a fresh plan is quicker":         {now: s, packet: 30, want: Forecast{Restart: true, Wait: 2*s + firstJoin}},
		"the plan has brought it":         {now: 3 * s, packet: 10, want: Forecast{Zero: 1400 * ms}},
		"all the rest is held":            {now: 3 * s, packet: 90, want: Forecast{Zero: -6 * s}},
		"the last round ends in time":     {now: 3 * s, packet: 40, wanted: 40, want: Forecast{Zero: 200 * ms, Wait: 1200*ms + cadence.Alert}},
		"but the buffer has dropped some": {now: 3 * s, packet: 40, spoiled: true, want: Forecast{Restart: true, Zero: 1200 * ms, Wait: 2200*ms + lastJoin}},
		"but a horizon keeps it out":      {now: 3 * s, packet: 40, horizon: time.Minute, want: Forecast{Restart: true, Zero: 1200 * ms, Wait: 2200*ms + lastJoin}},
		"but the group does not flow":     {now: 3 * s, packet: 40, arrives: allBut(2, 0), want: Forecast{Restart: true, Zero: 1200 * ms, Wait: 2200*ms + firstJoin}},
		"the round has ended with losses": {now: 6 * s, packet: 55, arrives: allBut(2, 2500*ms), want: Forecast{Zero: 1400 * ms, Wait: 900*ms + cadence.Alert}},
		"back to what was forgotten":      {now: 3 * s, packet: 10, wanted: 20, want: Forecast{Restart: true, Zero: 3400 * ms, Wait: 1400*ms + lastJoin}},
		"a pause leaves the plan alone":   {now: 3 * s, packet: 10, playbackZero: 2200 * ms, want: Forecast{Zero: 1400 * ms}},
		"unless there is a horizon":       {now: 3 * s, packet: 10, playbackZero: 2200 * ms, horizon: time.Minute, want: Forecast{Zero: 2200 * ms, Wait: 200*ms + cadence.Alert}},
	} {
		plan := parttest.Title().Reception
		plan.Horizon = c.horizon
		b := newBox(t, plan, 0)
		if c.arrives != nil {
			b.arrives = c.arrives
		}
		b.runUntil(c.now)

		to := Target{Packet: c.packet, Due: b.buffer.DueAt(c.packet), Wanted: c.wanted}
		got := b.Forecast(began+c.now, to, began+c.playbackZero, c.spoiled)
		got.Zero = (got.Zero - began).Round(ms)
		got.Wait = got.Wait.Round(ms)
		if got != c.want {
			t.Errorf("%s: %+v, want %+v", name, got, c.want)
		}
	}
}

func TestASeekThatRunsOnMovesZeroButNotThePlan(t *testing.T) {
	b := newBox(t, parttest.Title().Reception, 0)
	b.runUntil(3 * time.Second)
	b.RunOn(Forecast{Zero: began + 200*ms}, began+1400*ms)

	if b.zero() != 200*ms {
		t.Errorf("zero is at %v, want the forecast's", b.zero())
	}
	if pace := b.Pace(began+3*time.Second, began+200*ms); pace.Round(ms) != 1600*ms {
		t.Errorf("the plan has brought %v, want 1.6s", pace)
	}
}
