package receiver_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// longestOverrun is the longest that the groups joined at once carried more than the announced limit.
func longestOverrun(r wire.Reception, stats receiver.Stats, events chan receiver.Event) (longest time.Duration) {
	rates, intake := map[netip.AddrPort]float64{}, 0.0
	for i, g := range stats.Groups {
		rates[g.Addr] = r.Groups[i].WireRate(packetSize)
	}
	for since := time.Duration(0); len(events) > 0; {
		e := <-events
		if intake <= float64(r.LinkRate) {
			since = e.At
		}
		switch longest = max(longest, e.At-since); e.Kind {
		case receiver.EventJoined:
			intake += rates[e.Group]
		case receiver.EventLeft:
			intake -= rates[e.Group]
		}
	}
	return longest
}

func TestNoLossOrSeekMakesABoxOverrunItsLink(t *testing.T) {
	for _, scheme := range []string{"spread", "gcb", "gdb"} {
		for _, repair := range []bool{false, true} {
			o := robust()
			o.Scheme, o.Channels, o.ClientChannels, o.JoinDelay = scheme, 5, 2, 200*time.Millisecond
			plan, view := simulation(t, steady(6000, 2*time.Minute), o, receivertest.SimulationOptions{Repair: repair})
			r := plan.Reception(make([]netip.AddrPort, len(plan.Schedule.Channels)))
			for seed := range uint64(8) {
				events, start := make(chan receiver.Event, 10_000), time.Duration(seed/2*seed/2)*5*time.Second
				link := receivertest.Impairments{Seed: seed, Loss: 0.15 * float64(seed%2), JoinDelay: o.JoinDelay}
				stats := view(receivertest.Viewing{At: time.Duration(seed) * time.Second, Link: link, Config: receiver.Config{Events: events, Start: start}})
				// A group is asked for a join lead early, and the one before is given the margin and a tick for its last packet.
				handover := r.JoinLead + 2*r.Margin + r.Groups[0].Tick
				viewing := fmt.Sprintf("%s, repair %v, %v lost, from %v", scheme, repair, link.Loss, start)
				overrun := longestOverrun(r, stats, events)
				if overrun > handover {
					t.Errorf("%s: it overran for %v", viewing, overrun)
				}
				if stats.MaxGroups == 0 {
					t.Errorf("%s: it joined no group", viewing)
				}
				if stats.Stalls > 0 && (repair || link.Loss == 0) {
					t.Errorf("%s: %d stalls", viewing, stats.Stalls)
				}
			}
		}
	}
}
