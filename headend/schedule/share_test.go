package schedule

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

func sharedPlans(t *testing.T, titles []Title, o Options) []*Plan {
	t.Helper()
	plans, err := Share(titles, o)
	if err != nil {
		t.Fatalf("%s: %v", o.Scheme, err)
	}
	for _, p := range plans {
		if err := p.Verify(); err != nil {
			t.Fatalf("%s: %v", o.Scheme, err)
		}
	}
	return plans
}

func unlikeTitles() []Title {
	smallPackets := Title{Size: 188 * 1000, PacketSize: 188, Deadlines: wire.ConstantRate(1000, 3*time.Minute)}
	return []Title{withScenes(evenClip(2000, 10*time.Minute), 1), evenClip(700, time.Minute), smallPackets, evenClip(1, time.Second)}
}

func TestUnlikeTitlesShareChannels(t *testing.T) {
	long(t)
	for _, name := range []string{"rfs", "greedy", "gfdpb", "egfdpb", "fdpb", "fdpb-opt", "fdpb-rec", "rr", "rr2"} {
		for _, loss := range []float64{0, 0.01} {
			t.Run(fmt.Sprintf("%s/loss=%v", name, loss), func(t *testing.T) {
				plans := sharedPlans(t, unlikeTitles(), Options{Scheme: name, Channels: 8, Loss: loss})
				for _, p := range plans {
					if !p.Shared || !slices.Equal(p.Schedule.Channels, plans[0].Schedule.Channels) {
						t.Errorf("a plan has channels of its own")
					}
				}
				checkTreeComesBack(t, plans, loss)
			})
		}
	}
}

func TestSharingWaitsLessThanHalfTheChannelsEach(t *testing.T) {
	long(t)
	title := evenClip(20_000, time.Hour)
	for _, o := range []Options{{Scheme: "greedy", M: 9}, {Scheme: "gfdpb", M: 9}, {Scheme: "rr2", M: 9}, {Scheme: "rr", M: 9}} {
		o.Channels = 3
		alone := verifiedPlan(t, title, o)
		o.Channels = 6
		for _, p := range sharedPlans(t, []Title{title, title}, o) {
			if p.MaxWait >= alone.MaxWait {
				t.Errorf("%s waits %v shared, and %v alone", o.Scheme, p.MaxWait, alone.MaxWait)
			}
		}
	}
}

func TestWeightsLowerTheWeightedWait(t *testing.T) {
	long(t)
	title := evenClip(10_000, time.Hour)
	popular := title
	popular.Weight = 9
	for _, name := range []string{"spread", "greedy", "rr2"} {
		o := Options{Scheme: name, Channels: 6}
		even, weighted := sharedPlans(t, []Title{title, title}, o), sharedPlans(t, []Title{title, popular}, o)
		// With waits far below the length, the best split makes the weighted mean 2·√(0.9·0.1) of the even one.
		if ratio := float64(weighted[0].MaxWait+9*weighted[1].MaxWait) / float64(10*even[0].MaxWait); ratio > 0.7 {
			t.Errorf("%s: weights leave %.2f of the weighted wait", name, ratio)
		}
	}
}

func TestSpreadDividesOneBudget(t *testing.T) {
	var total float64
	for _, p := range sharedPlans(t, unlikeTitles()[:3], Options{BitRate: 200e3, Loss: 0.01}) {
		if total += p.PayloadRate; p.Shared {
			t.Error("spread marks a plan as shared")
		}
	}
	if math.Abs(total/200e3-1) > 0.001 {
		t.Errorf("the titles take %.0f b/s of 200,000", total)
	}
}

func TestSharedTitlesAllMeetAWait(t *testing.T) {
	for _, name := range []string{"spread", "greedy", "rr2"} {
		for _, p := range sharedPlans(t, unlikeTitles(), Options{Scheme: name, Wait: 10 * time.Second, Margin: DefaultMargin}) {
			if p.MaxWait > 10*time.Second {
				t.Errorf("%s waits %v", name, p.MaxWait)
			}
		}
	}
}

func TestVerifyFindsACollisionBetweenTitles(t *testing.T) {
	title := evenClip(100, time.Minute)
	plans := sharedPlans(t, []Title{title, title}, Options{Scheme: "rr", Channels: 4, M: 3})
	plans[1].Schedule.Loops[0] = plans[0].Schedule.Loops[0]
	if err := plans[0].Verify(); !errors.Is(err, ErrImpossible) {
		t.Errorf("got %v", err)
	}
}

func TestShareRefusesWhatItCannotDo(t *testing.T) {
	title := evenClip(100, time.Minute)
	for _, c := range []struct {
		titles []Title
		o      Options
		want   error
	}{
		{nil, Options{}, ErrOption},
		{[]Title{title, title}, Options{Scheme: "hpb"}, ErrOption},
		{[]Title{title, title}, Options{Scheme: "rr", MaxBuffer: 1 << 20}, ErrOption},
		{[]Title{title, title}, Options{Scheme: "rr", Channels: 1, M: 1}, ErrImpossible},
		{[]Title{title, {PacketSize: 188}}, Options{}, ErrImpossible},
	} {
		if _, err := Share(c.titles, c.o); !errors.Is(err, c.want) {
			t.Errorf("%d titles, %+v: got %v, want %v", len(c.titles), c.o, err, c.want)
		}
	}
}
