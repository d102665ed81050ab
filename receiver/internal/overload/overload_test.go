package overload

import (
	"math"
	"testing"
	"time"
)

const (
	groupRate = 500.0
	filmRate  = 475.0
	round     = 50 * time.Millisecond
)

// box drives a governor with six groups behind a link.
type box struct {
	*Governor
	now     time.Duration
	viewing Viewing
	changes []Change

	// capacity is what the link carries, and queue the delay that it adds when it is full.
	capacity float64
	queue    time.Duration
	// loss is lost whatever the load, and lag is the delay of an empty link.
	loss float64
	lag  time.Duration
	// flooded says that the switch sends every group, joined or not.
	flooded bool
	// late says that what does not get through is not lost, but waits.
	late bool
	// slow says that the capacity is that of the box.
	slow bool
	// fetching is the rate that repair brings, beside the groups.
	fetching float64
}

func newBox(repair bool) *box {
	b := &box{Governor: New(), capacity: math.Inf(1), queue: 50 * time.Millisecond, lag: -1000 * time.Hour}
	b.viewing = Viewing{FilmRate: filmRate, Repair: repair, Reserve: Reserve}
	b.runFor(time.Second)
	return b
}

func (b *box) joined() int {
	limit, keepFirst := b.Limit(b.viewing)
	groups := int(min(limit/groupRate, 6))
	if keepFirst {
		return max(groups, 1)
	}
	return groups
}

// runFor returns the most and the fewest groups that were joined meanwhile.
func (b *box) runFor(d time.Duration) (fewest, most int) {
	fewest = 6
	for end := b.now + d; b.now < end; {
		b.now += round
		in := b.intake()
		fewest, most = min(fewest, in.Groups), max(most, in.Groups)
		if change := b.Update(b.now, in, b.viewing); change != None {
			b.changes = append(b.changes, change)
		}
	}
	return fewest, most
}

func (b *box) intake() Intake {
	in := Intake{Groups: b.joined(), LagAtLeast: b.lag, Fetched: b.fetching * round.Seconds()}
	in.Rate = groupRate * float64(in.Groups)
	if in.Groups < 6 {
		in.Shed = groupRate
	}

	load := in.Rate
	if b.flooded {
		load = 6 * groupRate
	}
	share := min(b.capacity/load, 1)
	if share < 1 {
		in.LagAtLeast += b.queue
	}
	if b.slow {
		in.Busy = time.Duration(float64(round) * min(load/b.capacity, 1))
	}

	in.LagAtMost = in.LagAtLeast
	in.Numbered = int64(in.Rate * round.Seconds())
	in.Arrived = int64(math.Round(float64(in.Numbered) * share * (1 - b.loss)))
	if b.late {
		in.Numbered = in.Arrived
	}
	return in
}

func TestHowManyGroupsAreKeptAfterTwoSeconds(t *testing.T) {
	for name, c := range map[string]struct {
		repair, stalled, noQueue bool
		capacity, loss           float64
		want                     int
	}{
		"a wide link":                                   {capacity: 4000, want: 6},
		"one that only loses":                           {capacity: 4000, loss: 0.5, want: 6},
		"one that loses, so that playback stalls":       {capacity: 4000, loss: 0.3, stalled: true, want: 6},
		"one that is short by less than a twentieth":    {capacity: 2900, want: 6},
		"a narrow one":                                  {capacity: 1700, want: 3},
		"repair needs room too":                         {capacity: 1700, repair: true, want: 2},
		"repair may need it all":                        {capacity: 700, repair: true, want: 0},
		"without repair one group is always kept":       {capacity: 400, want: 1},
		"with no queue, most must be lost":              {capacity: 1000, noQueue: true, want: 1},
		"with no queue, less looks like a lossy link":   {capacity: 1700, noQueue: true, want: 6},
		"unless playback stalls although it has repair": {capacity: 1700, noQueue: true, repair: true, stalled: true, want: 2},
	} {
		b := newBox(c.repair)
		b.capacity, b.loss, b.viewing.Stalled = c.capacity, c.loss, c.stalled
		if c.noQueue {
			b.queue = 0
		}
		b.runFor(2 * time.Second)
		if got := b.joined(); got != c.want {
			t.Errorf("%s: %d groups, want %d", name, got, c.want)
		}
		if told := len(b.changes) > 0; told != (c.want < 6) {
			t.Errorf("%s: it told of %v", name, b.changes)
		}
	}
}

func TestAFindingTellsTheBoxFromItsLink(t *testing.T) {
	for _, slow := range []bool{false, true} {
		b := newBox(false)
		b.capacity, b.slow = 1000, slow
		if slow {
			b.queue = 0
		}
		b.runFor(2 * time.Second)
		if got, want := b.Finding(), (Finding{Usable: 900, InBox: slow}); got != want {
			t.Errorf("found %+v, want %+v", got, want)
		}
	}
}

func TestWhatRepairTookCountsAsUsableOnlyOnALink(t *testing.T) {
	for slow, want := range map[bool]float64{false: 1080, true: 900} {
		b := newBox(true)
		b.capacity, b.fetching, b.slow = 1000, 200, slow
		b.runFor(2 * time.Second)
		if got := b.Finding().Usable; math.Round(got) != want {
			t.Errorf("with slow %v it found %v usable, want %v", slow, got, want)
		}
	}
}

func TestALongerRouteIsNotAQueueForEver(t *testing.T) {
	b := newBox(false)
	b.lag += time.Second
	b.runFor(2*lagMemory + time.Second)

	b.loss = 0.2
	if fewest, _ := b.runFor(time.Minute); fewest < 6 {
		t.Errorf("it went down to %d groups", fewest)
	}
}

func TestATrialThatChangesNothingIsTakenBackAndNotSoonRepeated(t *testing.T) {
	b := newBox(true)
	b.capacity, b.flooded = 1000, true
	if fewest, _ := b.runFor(leaveTime + time.Second); fewest != 1 {
		t.Errorf("the trial kept %d groups, want 1", fewest)
	}
	if fewest, _ := b.runFor(firstHoldOff - time.Second); fewest != 6 {
		t.Errorf("afterwards it went down to %d groups", fewest)
	}
	if fewest, _ := b.runFor(leaveTime + 3*time.Second); fewest != 1 {
		t.Error("it never tried again")
	}
	if fewest, _ := b.runFor(firstHoldOff + 10*time.Second); fewest != 6 {
		t.Error("the second hold-off was no longer than the first")
	}
	if b.changes != nil {
		t.Errorf("it told of %v", b.changes)
	}

	b.capacity, b.flooded = 600, false
	b.runFor(2 * time.Second)
	if b.changes == nil {
		t.Error("the hold-off hid a link that had become far worse")
	}
}

func TestProbesThatFailBecomeRare(t *testing.T) {
	b := newBox(false)
	b.capacity = 1200
	b.runFor(2 * time.Second)

	var probedAt []time.Duration
	for b.now < 10*time.Minute {
		before := b.joined()
		b.runFor(round)
		if b.joined() > before {
			probedAt = append(probedAt, b.now)
		}
	}
	if len(probedAt) != 7 {
		t.Errorf("it probed at %v, want after pauses of 5, 10, 20, 40, 80, 160 and 160 s", probedAt)
	}
	if got := b.joined(); got != 2 {
		t.Errorf("it ended with %d groups, want 2", got)
	}
}

func TestAProbeThatFailsKeepsWhatTheOneBeforeGained(t *testing.T) {
	b := newBox(true)
	b.capacity = 1550
	b.runFor(time.Minute)
	if fewest, most := b.runFor(5 * time.Minute); fewest != 3 || most != 4 {
		t.Errorf("it had %d to %d groups, want 3 and now and then 4", fewest, most)
	}
}

func TestProbesLeaveRepairItsReserve(t *testing.T) {
	b := newBox(true)
	b.capacity = 1000
	b.viewing.Reserve = fullReserve - time.Second
	b.runFor(time.Second)
	if _, most := b.runFor(time.Minute); most > 0 {
		t.Error("it probed before the reserve was full")
	}

	b.viewing.Reserve = Reserve
	b.runFor(time.Second)
	if b.joined() != 1 {
		t.Errorf("with a full reserve it has %d groups, want 1", b.joined())
	}
	b.viewing.Reserve = lowReserve - time.Second
	b.runFor(time.Second)
	if b.joined() != 0 {
		t.Error("the probe went on although the reserve ran low")
	}
}

func TestTheLimitIsLiftedOnceTheLinkTakesEveryGroup(t *testing.T) {
	b := newBox(true)
	b.capacity = 700
	b.runFor(time.Second)
	b.capacity = 4000
	b.runFor(time.Minute)
	if b.Limited() {
		t.Error("there is still a limit")
	}
	if len(b.changes) != 2 || b.changes[1] != Recovered {
		t.Errorf("it told of %v", b.changes)
	}
}

func TestALinkThatNarrowsAgainLowersTheLimit(t *testing.T) {
	b := newBox(false)
	b.capacity = 2400
	b.runFor(leaveTime + 2*time.Second)
	b.capacity = 1200
	b.runFor(2 * time.Second)
	if got := b.joined(); got != 2 {
		t.Errorf("%d groups, want 2", got)
	}
}

func TestAMomentOfSlownessCostsNoGroup(t *testing.T) {
	for name, c := range map[string]struct{ repair, late bool }{
		"nothing is lost": {repair: true, late: true},
		"there is no repair, which would make up for a needless trial": {},
	} {
		b := newBox(c.repair)
		b.capacity, b.late = 1000, c.late
		b.runFor(800 * time.Millisecond)
		if b.Limited() {
			t.Errorf("%s: it set a limit", name)
		}
	}
}

func TestAQueueThatGrowsAndLosesNothingCostsNoGroupUntilItIsVeryLong(t *testing.T) {
	b := newBox(false)
	b.capacity, b.late, b.queue = 2400, true, 0
	grow := func(d time.Duration) {
		for range d / round {
			b.lag += round / 5
			b.runFor(round)
		}
	}

	grow(3 * time.Second)
	if b.Limited() {
		t.Error("it set a limit at a lag of 0.6 s")
	}
	grow(3 * time.Second)
	if !b.Limited() {
		t.Error("it set none at 1.2 s")
	}
}

func TestAHeadEndThatComesBackWithOtherTicksIsNoOverload(t *testing.T) {
	b := newBox(false)
	b.lag += time.Hour
	b.loss = 0.5
	if fewest, _ := b.runFor(3 * time.Second); fewest < 6 {
		t.Errorf("it went down to %d groups", fewest)
	}
}
