package schedule

import (
	"math"
	"slices"
)

// divideSpread gives each title its part of the budget. Spread can use any
// fraction of a channel, so titles gain nothing from sharing groups.
func divideSpread(streams []*stream, o Options) ([]Options, error) {
	rates := make([]float64, len(streams))
	var meanRate float64
	for i, st := range streams {
		rates[i] = st.bitRate(st.tick)
		meanRate += rates[i] / float64(len(streams))
	}
	each := slices.Repeat([]Options{o}, len(streams))
	if o.Wait > 0 {
		for i := range each {
			each[i].Channels = ceilDiv(o.Channels, len(streams))
		}
		return each, nil
	}
	budget := o.BitRate
	if budget == 0 {
		budget = o.budget() * meanRate
	}
	waits, ok := weightedWaits(streams, rates, budget, false)
	if !ok {
		return nil, impossible("a bandwidth of %.3g channels does not carry the titles; %s", budget/meanRate, o.cureForBandwidth())
	}
	needs := make([]float64, len(streams))
	var total float64
	for i, st := range streams {
		needs[i] = rates[i] * leastChannels(st, waits[i])
		total += needs[i]
	}
	for i, need := range needs {
		each[i].Bandwidth, each[i].BitRate = 0, budget*need/total
		each[i].Channels = int(math.Ceil(float64(o.Channels)*need/total - 1e-6))
	}
	return each, nil
}
