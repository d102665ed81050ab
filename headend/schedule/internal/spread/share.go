package spread

import (
	"math"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// divideSpread gives each title its part of the budget. Spread can use any
// fraction of a channel, so titles gain nothing from sharing groups.
func divideSpread(streams []*model.Stream, o model.Options, payloadRate model.PayloadRateFunc) ([]model.Options, error) {
	rates := make([]float64, len(streams))
	var meanRate float64
	for i, st := range streams {
		rates[i] = st.BitRate(st.Tick)
		meanRate += rates[i] / float64(len(streams))
	}
	each := slices.Repeat([]model.Options{o}, len(streams))
	if o.Wait > 0 {
		for i := range each {
			each[i].Channels = model.CeilDiv(o.Channels, len(streams))
		}
		return each, nil
	}
	budget := o.BitRate
	if budget == 0 {
		budget = o.Budget() * meanRate
	}
	needs, reserved := make([]float64, len(streams)), 0.0
	for i, st := range streams {
		var err error
		if needs[i], err = excessForRest(st, o, payloadRate); err != nil {
			return nil, model.InTitle(i, err)
		}
		reserved += needs[i]
	}
	waits, ok := model.WeightedWaits(streams, rates, budget-reserved, false)
	if !ok {
		return nil, model.Impossible("a bandwidth of %.3g channels does not carry the titles; give more%s", budget/meanRate, model.OrLongerPreload(streams...))
	}
	var total float64
	for i, st := range streams {
		needs[i] += rates[i] * model.LeastChannels(st, waits[i])
		total += needs[i]
	}
	for i, need := range needs {
		each[i].Bandwidth, each[i].BitRate = 0, budget*need/total
		each[i].Channels = int(math.Ceil(float64(o.Channels)*need/total - 1e-6))
	}
	return each, nil
}

// excessForRest is the bits a second that a title needs above the ideal for what follows its opening.
// Any other shortfall only lengthens the wait, but no wait makes up for this one.
func excessForRest(st *model.Stream, o model.Options, payloadRate model.PayloadRateFunc) (float64, error) {
	if !st.HasRest() {
		return 0, nil
	}
	const longWait, allowance = 24 * time.Hour, 1.005 // the title's own plan may have other groups
	o.Wait, o.Channels, o.Bandwidth, o.BitRate = longWait, 0, 0, 0
	rate, err := payloadRate(st.Title, o)
	if err != nil {
		return 0, err
	}
	return max(allowance*rate-st.BitRate(st.Tick)*model.LeastChannels(st, longWait), 0), nil
}
