package measure

import (
	"math"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// simulated runs a fleet on the probe's film.
func simulated(t *testing.T, f *Fleet, o schedule.Options) *report.Report {
	t.Helper()
	plan, err := schedule.New(schedule.ConstantRate(filmSize, filmLength), o)
	if err != nil {
		t.Fatal(err)
	}
	f.Programs = []headend.Program{{Title: &headend.Title{Name: "film"}, Plan: plan}}
	reports, err := f.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	reports[0].Conclude(report.Limits{})
	return reports[0]
}

func TestFleetAgreesWithProbe(t *testing.T) {
	const runs = 45 // so that the two sets of phases lie within 40 ms of each other
	for _, o := range []schedule.Options{fixedDelay, boundary} {
		link := receivertest.Impairments{JoinDelay: 200 * time.Millisecond}
		want := probed(t, &Probe{Title: "film", Runs: runs, Parallel: 1}, o, over(link), 0).Startup
		got := simulated(t, &Fleet{Clients: runs, Link: link}, o).Startup
		compare := func(figure string, got, want report.Seconds) {
			if !near(got, want, 0.04) {
				t.Errorf("%s: the %s startup is %v simulated, and %v probed", o.Scheme, figure, got, want)
			}
		}
		compare("least", got.Min, want.Min)
		compare("median", got.P50, want.P50)
		compare("mean", got.Mean, want.Mean)
		compare("longest", got.Max, want.Max)
	}
}

func TestFleetRepeatsBySeed(t *testing.T) {
	run := func(seed uint64) *report.Report {
		link := receivertest.Impairments{Loss: 0.02, Burst: 3, Jitter: 20 * time.Millisecond}
		return simulated(t, &Fleet{Clients: 6, Seed: seed, Link: link, Full: true, ArrivalGap: time.Second}, fixedDelay)
	}
	first := run(1)
	if !reflect.DeepEqual(first, run(1)) || reflect.DeepEqual(first, run(2)) {
		t.Error("the seed does not decide the report")
	}
	if !slices.ContainsFunc(first.Records, func(run report.Run) bool { return run.Lost != first.Records[0].Lost }) {
		t.Error("every box lost the same")
	}
}

// Liu's figure 13. A group that each box needs for a time T is on the air for a share 1-exp(-T/gap).
func TestOnDemandBandwidthRisesFromNothingToTheFullBroadcast(t *testing.T) {
	if testing.Short() {
		t.Skip("only computes, and for long")
	}
	for _, o := range []schedule.Options{fixedDelay, {Scheme: "gcb", Channels: 3, ClientChannels: 2, Margin: schedule.DefaultMargin}} {
		var shares []float64
		for _, gap := range []time.Duration{time.Hour, 6 * time.Second, 2 * time.Second, 50 * time.Millisecond} {
			r := simulated(t, &Fleet{Clients: 16, Seed: 1, Full: true, ArrivalGap: gap}, o)
			if !r.Passed || r.Stalls > 0 {
				t.Fatalf("%s, a box every %v: %+v", o.Scheme, gap, r.Summary)
			}
			shares = append(shares, r.Demand.MeanRate/r.Demand.FullRate)
		}

		if !slices.IsSorted(shares) {
			t.Errorf("%s: the shares of the full broadcast do not rise with the arrivals: %.3f", o.Scheme, shares)
		}
		if shares[0] <= 0 || shares[0] > 0.01 {
			t.Errorf("%s: a box an hour takes %.3f of the full broadcast, want a little above nothing", o.Scheme, shares[0])
		}
		if shares[1] < 0.2 || shares[1] > 0.7 {
			t.Errorf("%s: a box every 6 s takes %.3f of the full broadcast, want 0.2 to 0.7", o.Scheme, shares[1])
		}
		if math.Abs(shares[3]-1) > 0.01 {
			t.Errorf("%s: a box every 50 ms takes %.3f of the full broadcast, want all of it", o.Scheme, shares[3])
		}
	}
}

func TestAirtimeIsTheUnionOfLeasesOnARepeatingWindow(t *testing.T) {
	one, two := netip.MustParseAddrPort("239.193.0.1:1"), netip.MustParseAddrPort("239.193.0.2:1")
	lease := func(group netip.AddrPort, from, until time.Duration) receivertest.Lease {
		return receivertest.Lease{Group: group, From: receivertest.Epoch().Add(from), Until: receivertest.Epoch().Add(until)}
	}
	air := newAirtime(100)
	air.add(receivertest.Result{
		Stats: receiver.Stats{Groups: []receiver.GroupStats{{Addr: one, BitRate: 1000}, {Addr: two, BitRate: 7}}},
		// The first group is sent from 0 to 30 and from 90 on; the second always.
		Leases: []receivertest.Lease{lease(one, 10, 30), lease(one, 12, 20), lease(one, 190, 215), lease(two, 50, 400)},
	})
	if got := air.meanRate(); math.Abs(got-407) > 1e-9 {
		t.Errorf("the mean rate is %v, want 407", got)
	}
}

func TestClientsAreDividedByWeight(t *testing.T) {
	plans := []*schedule.Plan{{Title: schedule.Title{Weight: 6}}, {}, {Title: schedule.Title{Weight: 0.001}}}
	if got := divide(15, plans); !slices.Equal(got, []int{12, 2, 1}) {
		t.Errorf("got %v", got)
	}
}
