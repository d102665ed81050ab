package repair

import (
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/buffer"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
)

const ms = time.Millisecond

type doubtful bool

func (d doubtful) Doubts(time.Duration, int) bool { return bool(d) }

// planner lacks those packets.
func planner(t *testing.T, missing ...int) *Planner {
	b := parttest.Buffer(t, parttest.Room)
	for packet := range parttest.Packets {
		if !slices.Contains(missing, packet) {
			parttest.Load(t, b, packet, packet+1)
		}
	}
	return plannerOf(b)
}

func plannerOf(b Buffer) *Planner {
	p := New(b, rand.New(rand.NewPCG(1, 2)))
	p.NewServer()
	return p
}

func requests(p *Planner, now time.Duration, o Outlook) (all []Range) {
	p.Update(now, o)
	for wanted, ok := p.Take(now); ok; wanted, ok = p.Take(now) {
		all = append(all, wanted)
	}
	return all
}

func TestWhatIsFetched(t *testing.T) {
	for name, c := range map[string]struct {
		missing       []int
		position      time.Duration
		ahead, doubts bool
		want          []Range
	}{
		"nothing is missing":             {position: 2 * time.Second, doubts: true},
		"the broadcast may yet bring it": {missing: []int{25}, position: 1899 * ms},
		"it is overdue":                  {missing: []int{25}, position: 1900 * ms, want: []Range{{25, 26}}},
		"its group is in trouble":        {missing: []int{25}, position: time.Second, doubts: true, want: []Range{{25, 26}}},
		"playback runs ahead":            {missing: []int{25}, position: time.Second, ahead: true, want: []Range{{25, 26}}},
		"it is not due for long":         {missing: []int{25}, doubts: true},
		"near packets share a request":   {missing: []int{20, 25, 31, 90}, position: 1900 * ms, want: []Range{{20, 26}, {31, 32}}},
		"four requests at once":          {missing: []int{10, 16, 22, 28, 34}, position: 1900 * ms, want: []Range{{10, 11}, {16, 17}, {22, 23}, {28, 29}}},
	} {
		p, o := planner(t, c.missing...), Outlook{Position: c.position, Grace: 100 * ms, Ahead: c.ahead, Groups: doubtful(c.doubts)}
		if got, again := requests(p, 0, o), requests(p, 0, o); !slices.Equal(got, c.want) || again != nil {
			t.Errorf("%s: %v, and then %v", name, got, again)
		}
	}
}

func TestAfterAFailureOneRequestTriesTheServer(t *testing.T) {
	p, o := planner(t, 10, 16), Outlook{Position: time.Second, Groups: doubtful(false)}
	for i := range requests(p, 0, o) {
		if p.Ended(0, 0); p.Failed(0, errors.New("refused")) != (i == 0) {
			t.Errorf("failure %d is misjudged", i)
		}
	}
	retryAt := p.Update(0, o)
	if early, due := requests(p, retryAt-1, o), requests(p, retryAt, o); p.Works() || early != nil || !slices.Equal(due, []Range{{10, 11}}) {
		t.Fatalf("%v before %v, then %v", early, retryAt, due)
	}
	p.Ended(0, 0)
	if p.Succeeded(retryAt, true); !p.Works() || !slices.Equal(requests(p, retryAt, o), []Range{{16, 17}}) {
		t.Error("the rest did not follow a success")
	}
}

func TestASampleIsTheFirstDataPacketOfItsZone(t *testing.T) {
	var s Samples
	for _, coded := range []int{11, 13, 14, 119, 117} {
		s.Offer(parttest.Buffer(t, 1).Geometry(), coded, parttest.Payload(coded))
	}
	if want := []Sample{{11, parttest.Payload(13)}, {99, parttest.Payload(117)}}; !reflect.DeepEqual(s.All(), want) {
		t.Error(s.All())
	}
}

func TestParityIsNoSample(t *testing.T) {
	var s Samples
	s.Offer(parttest.Buffer(t, 1).Geometry(), 10, parttest.Payload(10))
	if len(s.All()) != 0 {
		t.Errorf("the first parity packet was taken for data: %v", s.All())
	}
}

func TestOnlyWhatParityCannotRebuildIsFetched(t *testing.T) {
	for parity, want := range [][]Range{{{11, 14}}, {{11, 13}}, {{11, 12}}} {
		b := parttest.Buffer(t, parttest.Room)
		parttest.Load(t, b, 0, 11)
		parttest.Load(t, b, 14, parttest.Packets)
		for i := range parity {
			if _, err := b.LoadCoded(parttest.Coded(19)+1+i, parttest.Payload(0)); err != nil {
				t.Fatal(err)
			}
		}

		got := requests(plannerOf(b), 0, Outlook{Position: time.Second, Ahead: true})
		if !slices.Equal(got, want) {
			t.Errorf("with %d parity packets it fetched %v, want %v", parity, got, want)
		}
	}
}

func TestRequestsAreBoundedByTheirSizeAndTheBuffer(t *testing.T) {
	const packets = 3 * maxRange
	for name, c := range map[string]struct {
		room int64
		want []Range
	}{
		"a large buffer": {10 * packets, []Range{{0, maxRange}, {maxRange, 2 * maxRange}, {2 * maxRange, packets}}},
		"a small one":    {100, []Range{{0, 51}}},
	} {
		// All of this title is due within the lead.
		title := wire.Announcement{Size: packets, PacketSize: 1, Blocks: wire.NoParity(packets), Deadlines: wire.ConstantRate(packets, time.Second)}
		b, err := buffer.New(&title, demux.NewMemoryStore(1, c.room), c.room, false)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = b.Close() })

		if got := requests(plannerOf(b), 0, Outlook{Ahead: true}); !slices.Equal(got, c.want) {
			t.Errorf("%s: %v, want %v", name, got, c.want)
		}
	}
}

// dropping is a buffer whose count of dropped packets the test sets.
type dropping struct {
	Buffer
	dropped int64
}

func (d *dropping) Dropped() int64 { return d.dropped }

func TestWhatTheBufferDropsIsFetchedAgainButNeverTwiceAtOnce(t *testing.T) {
	b := &dropping{Buffer: planner(t, 10).buffer}
	p := plannerOf(b)
	o := Outlook{Position: time.Second, Ahead: true}
	missing := []Range{{10, 11}}

	p.Update(0, o)
	b.dropped++
	if got := requests(p, 0, o); !slices.Equal(got, missing) {
		t.Fatalf("with the request still queued: %v", got)
	}
	if got := requests(p, 0, o); got != nil {
		t.Fatalf("with the request under way: %v", got)
	}

	p.Ended(0, 0)
	if got := requests(p, 0, o); !slices.Equal(got, missing) {
		t.Fatalf("once the request had ended: %v", got)
	}
	p.Ended(0, 0)
	if got := requests(p, 0, o); got != nil {
		t.Errorf("with nothing more dropped: %v", got)
	}
}

func TestWhatDidNotFitIsFetchedAgainAfterAPause(t *testing.T) {
	p := planner(t, 10)
	o := Outlook{Position: time.Second, Ahead: true}
	first := requests(p, time.Second, o)
	p.Ended(0, 0)
	p.Succeeded(time.Second, false)

	if got := requests(p, time.Second, o); got != nil {
		t.Errorf("it asked for %v again at once", got)
	}
	if got := requests(p, p.Update(time.Second, o), o); !slices.Equal(got, first) {
		t.Errorf("after the pause it asked for %v, want %v", got, first)
	}
}

func TestRepairSleepsOnlyUntilItMayHaveToFetch(t *testing.T) {
	p := planner(t, 50)
	o := Outlook{Position: time.Second, Groups: doubtful(true)}
	o.Position += p.MaxSleep(0, o) - 1
	if got := requests(p, 0, o); got != nil {
		t.Fatalf("it would have slept past fetching %v", got)
	}
	o.Position++
	if got := requests(p, 0, o); got == nil {
		t.Fatal("it woke with nothing to fetch")
	}

	if maxSleep := p.MaxSleep(0, o); maxSleep > 0 {
		t.Errorf("while it fetches it would sleep for %v", maxSleep)
	}
	o.Groups = doubtful(false)
	if maxSleep := p.MaxSleep(0, o); maxSleep <= cadence.Slow || maxSleep >= baseLead {
		t.Errorf("while it only watches the groups it would sleep for %v", maxSleep)
	}
	if maxSleep := planner(t).MaxSleep(0, o); maxSleep != cadence.Never {
		t.Errorf("with nothing missing it would wake after %v", maxSleep)
	}
}

func TestTheWaitAfterASeekFollowsTheRecentRequests(t *testing.T) {
	p := planner(t)
	unknown := p.Wait()
	if unknown <= 0 {
		t.Errorf("before any request the wait is %v", unknown)
	}

	p.Ended(0, time.Second)
	p.Ended(0, 0)
	if wait := p.Wait() - unknown; wait < 2*time.Second || wait > 3*time.Second {
		t.Errorf("soon after a request of a second it allows %v for three", wait)
	}

	for range 100 {
		p.Ended(0, 0)
	}
	if wait := p.Wait() - unknown; wait > ms {
		t.Errorf("long after that it still allows %v", wait)
	}
}

func TestAnOverloadedBoxBuildsItsReserveWithShortRequestsInTurn(t *testing.T) {
	p := plannerOf(parttest.Buffer(t, 2*parttest.Room))
	o := Outlook{Reserve: 5 * time.Second, Groups: doubtful(false)}
	if got, want := requests(p, 0, o), []Range{{0, 5}}; !slices.Equal(got, want) {
		t.Errorf("at first %v, want %v", got, want)
	}
	if got := requests(p, 300*ms, o); got != nil {
		t.Errorf("%v began before its turn", got)
	}
	if got, want := requests(p, 340*ms, o), []Range{{5, 10}}; !slices.Equal(got, want) {
		t.Errorf("in its turn %v, want %v", got, want)
	}

	p.Ended(0, 0)
	p.Ended(0, 0)
	end := 0
	for range 20 {
		for _, wanted := range requests(p, 340*ms, o) {
			end = wanted.End
			p.Ended(0, 0)
		}
	}
	if end != 60 {
		t.Errorf("it fetched up to packet %d, want the blocks that are due within 5 s", end)
	}
}

func TestRepairIsCrowdedOutLongBeforeItCountsAsDown(t *testing.T) {
	p := planner(t, 25)
	requests(p, time.Minute, Outlook{Position: 2 * time.Second, Groups: doubtful(false)})
	if !p.GetsThrough(time.Minute + time.Second) {
		t.Error("a request of one second counts as stuck")
	}
	if p.GetsThrough(time.Minute + 2*time.Second) {
		t.Error("one of two seconds does not")
	}

	failedAt := time.Minute + 3*time.Second
	p.Ended(time.Minute, failedAt)
	for after := range time.Duration(5) {
		p.Failed(failedAt+after*time.Second, errors.New("timed out"))
	}
	if p.Down(failedAt + 4*time.Second) {
		t.Error("it is down after failing for 4 s")
	}
	if !p.Down(failedAt + 5*time.Second) {
		t.Error("it is not down after failing for 5 s")
	}
}
