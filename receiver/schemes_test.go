package receiver_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// everyScheme has a row for each scheme as it comes, and for each way in which it can change a box's work.
func everyScheme() map[string]schedule.Options {
	const second = time.Second
	rows := map[string]schedule.Options{
		"gfdpb at a slot":      {Scheme: "gfdpb", Channels: 3, M: 2, StartRule: schedule.StartSlot},
		"fdpb-opt at a slot":   {Scheme: "fdpb-opt", Channels: 2, M: 4, StartRule: schedule.StartSlot},
		"fdpb receiving 2":     {Scheme: "fdpb", Channels: 4, M: 4, ClientChannels: 2},
		"spread receiving 2":   {Bandwidth: 4, ClientChannels: 2},
		"spread, slow network": {Bandwidth: 3, ClientChannels: 2, JoinDelay: second / 2, LeaveDelay: second / 2},
		"gcb, slow network":    {Scheme: "gcb", ClientChannels: 2, Pages: 12, JoinDelay: second / 2, LeaveDelay: second / 2},
		"spread, small buffer": {Channels: 3, MaxBuffer: 60 * packetSize},
		"greedy, small buffer": {Scheme: "greedy", Channels: 3, MaxBuffer: 80 * packetSize},
	}
	for _, scheme := range schedule.Schemes() {
		rows[scheme.Name] = schedule.Options{Scheme: scheme.Name, Channels: 3}
	}
	rows["tree"] = schedule.Options{Scheme: "tree", Tree: "1\n(2, (4, 5))\n(3, (6, 7), (8, 9))"}
	return rows
}

func TestEverySchemePlaysAtEveryPhase(t *testing.T) {
	t.Parallel()
	const packets, duration, phases = 300, 30 * time.Second, 60
	titles := map[string]schedule.Title{"constant": steady(packets, duration), "variable": varying(steady(packets, duration), rand.New(rand.NewPCG(7, 7)))}
	for name, o := range everyScheme() {
		for rate, title := range titles {
			for _, o.Loss = range []float64{0, 0.01} {
				t.Run(fmt.Sprint(name, ", ", rate, ", loss ", o.Loss), func(t *testing.T) {
					plan, view := simulation(t, title, o, receivertest.SimulationOptions{})
					link := receivertest.Impairments{JoinDelay: o.JoinDelay, LeaveDelay: o.LeaveDelay}
					boundary := 2 * (plan.MaxWait - plan.MeanWait)
					var sum, longest time.Duration
					for phase := range time.Duration(phases) {
						// Every slot in turn, and an even spread of instants within a slot.
						slot := max(boundary, duration/phases)
						stats := view(receivertest.Viewing{At: phase*slot + phase*slot/phases, TuneAfter: 5 * time.Second, Link: link, Config: receiver.Config{BufferSize: o.MaxBuffer}})
						if stats.Stalls != 0 || stats.Recovered != 0 || stats.Evicted != 0 {
							t.Fatalf("phase %d: %+v", phase, stats)
						}
						sum, longest = sum+stats.Startup-o.JoinDelay, max(longest, stats.Startup-o.JoinDelay)
					}
					spread := boundary/phases + hearing
					if longest > plan.MaxWait+hearing || longest < plan.MaxWait-spread-slowestTick(plan) || (sum/phases-plan.MeanWait).Abs() > spread/2+hearing+slowestTick(plan)*min(o.JoinDelay, 1) {
						t.Errorf("waited %v at most and %v on average; promised %v and %v", longest, sum/phases, plan.MaxWait, plan.MeanWait)
					}
				})
			}
		}
	}
}

func slowestTick(plan *schedule.Plan) (tick time.Duration) {
	for _, channel := range plan.Schedule.Channels {
		tick = max(tick, channel.Tick)
	}
	return tick
}

func TestTitlesSharingChannelsBothPlay(t *testing.T) {
	sweep(t)
	titles := []schedule.Title{steady(900, 30*time.Second), varying(steady(400, 20*time.Second), rand.New(rand.NewPCG(1, 1)))}
	for _, scheme := range []string{"spread", "gfdpb", "rr", "rr2"} {
		o := robust()
		o.Scheme, o.Channels = scheme, 5
		plans := must(schedule.Share(titles, o))
		sim := must(receivertest.NewSimulation(t.Context(), receivertest.SimulationOptions{}, plans...))
		for i := range 20 {
			result := sim.View(t.Context(), receivertest.Viewing{Plan: i % 2, At: time.Duration(i/2) * 1234 * time.Millisecond})
			s := result.Stats
			if result.Err != nil {
				t.Errorf("%s, title %d: %v", scheme, i%2, result.Err)
			}
			if !s.Verified {
				t.Errorf("%s, title %d: it is not verified: %+v", scheme, i%2, s)
			}
			if s.Stalls != 0 {
				t.Errorf("%s, title %d: it stalled: %+v", scheme, i%2, s)
			}
			if s.Rejected != 0 {
				t.Errorf("%s, title %d: %d datagrams were rejected", scheme, i%2, s.Rejected)
			}
			if s.Startup > plans[i%2].MaxWait+hearing {
				t.Errorf("%s, title %d: it started after %v, and %v was promised", scheme, i%2, s.Startup, plans[i%2].MaxWait)
			}
		}
	}
}

func TestALimitedLinkIsNeitherOverrunNorStarved(t *testing.T) {
	t.Parallel()
	title := schedule.ConstantRate(75e6, 2*time.Minute)
	for _, scheme := range []string{"spread", "gcb", "cb", "fdpb"} {
		o := schedule.Options{Scheme: scheme, Wait: 8 * time.Second, ClientChannels: 2, Margin: schedule.DefaultMargin, JoinDelay: time.Second, LeaveDelay: 2 * time.Second}
		_, view := simulation(t, title, o, receivertest.SimulationOptions{})
		stats := view(receivertest.Viewing{Link: receivertest.Impairments{JoinDelay: o.JoinDelay, LeaveDelay: o.LeaveDelay, LinkRate: 2.2 * 5e6}})
		for _, g := range stats.Groups {
			if g.Lost != 0 || stats.Stalls != 0 {
				t.Errorf("%s: %d stalls, %d lost on %v", scheme, stats.Stalls, g.Lost, g.Addr)
			}
		}
	}
}

func TestOnDemandGroupsAreAskedForAsLongAsTheyAreNeeded(t *testing.T) {
	sweep(t)
	for _, o := range []schedule.Options{robust(), {Scheme: "gcb", ClientChannels: 2, Margin: schedule.DefaultMargin}} {
		plan := must(schedule.New(steady(9000, 5*time.Minute), o))
		sim := must(receivertest.NewSimulation(t.Context(), receivertest.SimulationOptions{OnDemand: true}, plan))
		clean := sim.View(t.Context(), receivertest.Viewing{})
		if clean.Err != nil {
			t.Errorf("%s: %v", o.Scheme, clean.Err)
		}
		if clean.Stats.Stalls != 0 {
			t.Errorf("%s: it stalled: %+v", o.Scheme, clean.Stats)
		}
		if clean.Stats.Startup > plan.MaxWait+hearing {
			t.Errorf("%s: it started after %v, and %v was promised", o.Scheme, clean.Stats.Startup, plan.MaxWait)
		}
		if len(clean.Leases) > 3*plan.Groups+20 {
			t.Errorf("%s: it took %d leases", o.Scheme, len(clean.Leases))
		}
		lossy := sim.View(t.Context(), receivertest.Viewing{Link: receivertest.Impairments{Loss: 0.2}})
		if lossy.Err != nil || !lossy.Stats.Verified || len(lossy.Leases) <= len(clean.Leases) {
			t.Errorf("%s with loss: %v, %d leases", o.Scheme, lossy.Err, len(lossy.Leases))
		}
	}
}

func TestMoreGroupsThanAnAnnouncementHoldsCanBeSimulated(t *testing.T) {
	plan, view := simulation(t, steady(60_000, 20*time.Second), schedule.Options{Scheme: "cb", Pages: 600, M: 8, ClientChannels: 2}, receivertest.SimulationOptions{})
	if stats := view(receivertest.Viewing{}); plan.Groups <= 512 || stats.Stalls != 0 {
		t.Errorf("%d groups, %d stalls", plan.Groups, stats.Stalls)
	}
}
