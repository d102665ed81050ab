package measure

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// airtime is when an on-demand head-end sends each group: the union of the boxes' leases.
//
// The window in which boxes arrive is taken to repeat, so a lease that runs past its end
// goes on at its beginning. That is a steady state with no boxes spent on warming up.
type airtime struct {
	window time.Duration

	// mu guards the maps against calls of add. They are read only once those are over.
	mu     sync.Mutex
	leased map[netip.AddrPort][]interval
	rates  map[netip.AddrPort]float64
}

type interval struct{ from, until time.Duration }

func newAirtime(window time.Duration) *airtime {
	return &airtime{window: window, leased: map[netip.AddrPort][]interval{}, rates: map[netip.AddrPort]float64{}}
}

// add takes in one viewing's leases. It may be called from any goroutine.
func (a *airtime) add(result receivertest.Result) {
	a.mu.Lock()
	defer a.mu.Unlock()

	for _, group := range result.Stats.Groups {
		a.rates[group.Addr] = group.BitRate
	}

	for _, lease := range result.Leases {
		from := lease.From.Sub(receivertest.Epoch()) % a.window
		until := from + lease.Until.Sub(lease.From)
		a.leased[lease.Group] = append(a.leased[lease.Group], interval{from, min(until, a.window)})
		if until > a.window {
			a.leased[lease.Group] = append(a.leased[lease.Group], interval{0, min(until-a.window, a.window)})
		}
	}
}

// meanRate is the payload sent over the window, in bits a second.
func (a *airtime) meanRate() (rate float64) {
	// The groups are summed in order, so that the rounding is the same in every run.
	for _, group := range slices.SortedFunc(maps.Keys(a.leased), netip.AddrPort.Compare) {
		sending := lengthOfUnion(a.leased[group])
		rate += a.rates[group] * float64(sending) / float64(a.window)
	}
	return rate
}

// lengthOfUnion is the time that any of the intervals covers. It sorts them.
func lengthOfUnion(intervals []interval) time.Duration {
	slices.SortFunc(intervals, func(a, b interval) int { return cmp.Compare(a.from, b.from) })

	var length, end time.Duration
	for _, i := range intervals {
		length += max(i.until-max(i.from, end), 0)
		end = max(end, i.until)
	}
	return length
}

// fullRate is the payload of the broadcast when every group is sent, in bits a second.
func fullRate(plans []*schedule.Plan) (rate float64) {
	first := plans[0]
	if first.Shared { // then every plan has the same channels
		for _, channel := range first.Schedule.Channels {
			rate += float64(8*first.Title.PacketSize) / channel.Tick.Seconds()
		}
		return rate
	}

	for _, plan := range plans {
		rate += plan.PayloadRate
	}
	return rate
}
