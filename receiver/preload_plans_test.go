package receiver_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// randomPreload draws a lineup, and a request that preloads it.
func randomPreload(random *rand.Rand) ([]schedule.Title, schedule.Options) {
	pick := func(times ...time.Duration) time.Duration { return times[random.IntN(len(times))] }
	titles := []schedule.Title{steady(1500+random.IntN(1500), time.Minute)}
	if random.IntN(2) == 0 {
		titles[0] = varying(titles[0], random)
	}
	o := schedule.Options{
		Preload: pick(1, 3*time.Second, 8*time.Second, 20*time.Second, 59*time.Second, time.Hour),
		Wait:    pick(0, 0, 6*time.Second, 2*time.Minute),
		Margin:  schedule.DefaultMargin, JoinDelay: pick(0, 300*time.Millisecond), LeaveDelay: pick(0, 200*time.Millisecond),
	}
	if random.IntN(3) > 0 {
		o.Loss, o.Outage = schedule.DefaultLoss, pick(0, time.Second)
	}
	switch random.IntN(6) {
	case 0, 1:
		o.ClientChannels = float64(2 + random.IntN(2))
	case 2:
		o.MaxBuffer = titles[0].Size / 4
	case 3:
		titles, o.Channels = append(titles, steady(300, 6*time.Second)), 12
	case 4:
		o.Scheme, o.Outage = []string{"greedy", "fdpb"}[random.IntN(2)], 0
	}
	return titles, o
}

// keepsPromise has a box play one of the plans on a network as bad as was planned for, but for random loss.
func keepsPromise(t *testing.T, sim *receivertest.Simulation, plan *schedule.Plan, o schedule.Options, v receivertest.Viewing) error {
	wait := plan.PreloadedWait
	if !v.Preloaded {
		wait = plan.MaxWait + v.Link.JoinDelay + hearing
	}
	if len(v.Link.Outages) > 0 && !v.Preloaded { // one that hides the groups' start puts off the origin
		wait += plan.Outage + slowestTick(plan)
	}
	// A box asks for a group early and leaves the last at its next poll, so it may briefly be in both.
	const poll = 50 * time.Millisecond
	var withinLimit, overLimit time.Duration
	if o.ClientChannels > 0 {
		channel := 8 * float64(plan.Title.PacketSize*plan.Title.Deadlines.Packets()) * (1 + plan.ParityShare) / plan.Title.Deadlines.Duration().Seconds()
		v.Observe = func(s receiver.Stats) {
			var rate float64
			for _, g := range s.Groups {
				if g.Joined {
					rate += g.BitRate
				}
			}
			if rate <= 1.001*o.ClientChannels*channel {
				withinLimit = s.Elapsed
			}
			overLimit = max(overLimit, s.Elapsed-withinLimit)
		}
	}
	result := sim.View(t.Context(), v)
	s := result.Stats
	if result.Err != nil {
		return result.Err
	}
	var fault string
	switch {
	case !s.Verified:
		fault = "it is not verified"
	case s.Stalls != 0:
		fault = fmt.Sprintf("%d stalls", s.Stalls)
	case s.Evicted != 0:
		fault = fmt.Sprintf("%d packets were evicted", s.Evicted)
	case s.Startup > wait:
		fault = fmt.Sprintf("it started after %v of %v", s.Startup, wait)
	case overLimit > o.Margin+2*poll:
		fault = fmt.Sprintf("it was over the link for %v", overLimit)
	case (s.PreloadedBytes > 0) != v.Preloaded:
		fault = fmt.Sprintf("%d bytes came from an opening", s.PreloadedBytes)
	}
	if fault != "" {
		return fmt.Errorf("preloaded %v, at %v, outages %v: %s", v.Preloaded, v.At, v.Link.Outages, fault)
	}
	return nil
}

func TestAnyPreloadedPlanKeepsItsPromiseToBothKindsOfBox(t *testing.T) {
	t.Parallel()
	if testing.Short() {
		t.Skip("only computes, and for long")
	}
	const requests = 16
	planned := 0
	for seed := range uint64(requests) {
		random := rand.New(rand.NewPCG(seed, 18))
		titles, o := randomPreload(random)
		plans, err := schedule.Share(titles, o)
		if errors.Is(err, schedule.ErrImpossible) {
			continue
		}
		planned++
		sim := must(receivertest.NewSimulation(t.Context(), receivertest.SimulationOptions{}, must(plans, err)...))
		for i := range 6 * len(plans) {
			plan := plans[i/6]
			v := receivertest.Viewing{
				Plan: i / 6, Preloaded: i%2 == 0, At: time.Duration(random.Int64N(int64(time.Hour))), TuneAfter: 2 * time.Second,
				Link: receivertest.Impairments{JoinDelay: o.JoinDelay, LeaveDelay: o.LeaveDelay}, Config: receiver.Config{BufferSize: o.MaxBuffer},
			}
			if i%6 < 2 && random.IntN(2) == 0 {
				v.Link.JoinDelay = 0
			}
			if i%6 >= 2 && plan.Outage > 0 { // as it tunes in, or later
				after := time.Duration(i%6/4) * time.Duration(random.Int64N(int64(20*time.Second)))
				v.Link.Outages = []receivertest.Outage{{After: after, For: min(plan.Outage, time.Second)}}
			}
			if err := keepsPromise(t, sim, plan, o, v); err != nil {
				t.Errorf("seed %d, title %d, %+v: %v", seed, v.Plan, o, err)
			}
		}
	}
	if planned < requests*3/4 {
		t.Errorf("only %d of %d requests could be met", planned, requests)
	}
}
