package receiver_test

import (
	"flag"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

var reference = flag.Bool("reference", false, "run the film-length tests on the reference title, which takes minutes")

// twoHours is the reference title or, for a quick run, two hours at a fiftieth of its rate.
func twoHours() (title schedule.Title, viewings int) {
	if *reference {
		return schedule.ConstantRate(4500e6, 2*time.Hour), 12
	}
	return schedule.ConstantRate(90e6, 2*time.Hour), 1
}

func instant(i int) time.Duration { return time.Duration(i) * 7919_123 * time.Millisecond }

func TestFilmKeepsItsPromiseWithNoMargin(t *testing.T) {
	title, viewings := twoHours()
	plan, view := simulation(t, title, schedule.Options{}, receivertest.SimulationOptions{})
	for i := range viewings {
		stats := view(receivertest.Viewing{At: instant(i), TuneAfter: time.Second})
		intake, predicted := float64(stats.Packets)/float64(title.Deadlines.Packets()), float64(plan.PeakBuffer)/float64(stats.PeakBuffer)
		t.Logf("started after %v of %v; took in %.3f of the title; predicted %.4f of the peak buffer", stats.Startup, plan.MaxWait, intake, predicted)
		if stats.Stalls != 0 {
			t.Errorf("it stalled: %+v", stats)
		}
		if stats.Startup > plan.MaxWait+hearing {
			t.Errorf("it started after %v, and %v was promised", stats.Startup, plan.MaxWait)
		}
		if intake > 1.7 {
			t.Errorf("its intake is %v", intake)
		}
		if predicted < 1 {
			t.Errorf("the buffer's peak is under-predicted: %v", predicted)
		}
		if predicted > 1.03 {
			t.Errorf("the buffer's peak is over-predicted: %v", predicted)
		}
	}
}

func TestFilmPlaysThroughLossAndAnOutageWithoutRepair(t *testing.T) {
	title, viewings := twoHours()
	plan, view := simulation(t, title, robust(), receivertest.SimulationOptions{})
	for i := range viewings {
		outage := receivertest.Outage{After: 100 * time.Millisecond * time.Duration(1<<(i*3/2)), For: min(time.Second, plan.Outage)}
		stats := view(receivertest.Viewing{At: instant(i), Link: receivertest.Impairments{Seed: uint64(i), Loss: 0.01, Outages: []receivertest.Outage{outage}}})
		t.Logf("1%% loss and an outage %+v: %d rebuilt, %d stalls", outage, stats.Recovered, stats.Stalls)
		if stats.Stalls != 0 {
			t.Fail()
		}
	}
}

func TestFilmStartsAtOnceOnAPreloadedBoxAndPlaysThroughLossAndAnOutage(t *testing.T) {
	title, viewings := twoHours()
	o := robust()
	o.Preload = 3 * time.Minute
	plan, view := simulation(t, title, o, receivertest.SimulationOptions{})
	for i := range viewings {
		outage := receivertest.Outage{After: 100 * time.Millisecond * time.Duration(1<<(i*3/2)), For: min(time.Second, plan.Outage)}
		stats := view(receivertest.Viewing{At: instant(i), Preloaded: true, Link: receivertest.Impairments{Seed: uint64(i), Loss: 0.01, Outages: []receivertest.Outage{outage}}})
		t.Logf("1%% loss and an outage %+v: started after %v, %d stalls", outage, stats.Startup, stats.Stalls)
		if stats.Startup != 0 || stats.Stalls != 0 {
			t.Fail()
		}
	}
}

func TestFilmWithRepair(t *testing.T) {
	t.Parallel()
	title, _ := twoHours()
	_, view := simulation(t, title, robust(), receivertest.SimulationOptions{Repair: true})
	for name, c := range map[string]struct {
		receivertest.Viewing
		mostFetched float64
	}{
		"a clean network": {},
		"instant start":   {receivertest.Viewing{Config: receiver.Config{Instant: true}}, 0.02},
		"10% loss and a 10 s outage": {
			receivertest.Viewing{Link: receivertest.Impairments{Loss: 0.1, Outages: []receivertest.Outage{{After: 25 * time.Second, For: 10 * time.Second}}}}, 0.15,
		},
		"a seventh of the buffer": {receivertest.Viewing{Config: receiver.Config{BufferSize: title.Size * 256 / 4500}}, 0.5},
	} {
		stats := view(c.Viewing)
		fetched := float64(stats.RepairedBytes) / float64(title.Size)
		t.Logf("%s: fetched %.2f%%, %d stalls", name, 100*fetched, stats.Stalls)
		if stats.Stalls != 0 || fetched > c.mostFetched {
			t.Fail()
		}
	}
}
