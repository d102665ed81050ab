package receiver_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// peakIntake is the most that the groups joined at once carried, as a share of the announced limit.
func peakIntake(plan *schedule.Plan, stats receiver.Stats, events chan receiver.Event) (peak float64) {
	r := plan.Reception(make([]netip.AddrPort, len(plan.Schedule.Channels)))
	rates, intake := map[netip.AddrPort]float64{}, 0.0
	for i, g := range stats.Groups {
		rates[g.Addr] = wire.Group{Tick: r.Groups[i].Tick}.WireRate(packetSize)
	}
	for len(events) > 0 {
		switch e := <-events; e.Kind {
		case receiver.EventJoined:
			intake += rates[e.Group]
		case receiver.EventLeft:
			intake -= rates[e.Group]
		}
		peak = max(peak, intake)
	}
	return peak / float64(r.LinkRate)
}

func TestNoLossOrSeekMakesABoxOverrunItsLink(t *testing.T) {
	for _, scheme := range []string{"spread", "gcb", "gdb"} {
		for _, repair := range []bool{false, true} {
			o := schedule.Options{Scheme: scheme, Channels: 5, ClientChannels: 2, Margin: schedule.DefaultMargin, Loss: schedule.DefaultLoss}
			plan, view := simulation(t, steady(6000, 2*time.Minute), o, receivertest.SimulationOptions{Repair: repair})
			for seed := range uint64(8) {
				events := make(chan receiver.Event, 10_000)
				link, start := receivertest.Impairments{Seed: seed, Loss: 0.15 * float64(seed%2)}, time.Duration(seed/2*seed/2)*5*time.Second
				stats := view(receivertest.Viewing{At: time.Duration(seed) * time.Second, Link: link, Config: receiver.Config{Events: events, Start: start}})
				if peak := peakIntake(plan, stats, events); peak > 1 || peak == 0 || stats.Stalls > 0 && (repair || link.Loss == 0) {
					t.Errorf("%s, repair %v, %v lost, from %v: %.2f of the link, %d stalls", scheme, repair, link.Loss, start, peak, stats.Stalls)
				}
			}
		}
	}
}
