package spread

import (
	"math"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// divide gives each title its part of the budget, as options for a plan of its own.
// Spread can use any fraction of a channel, so titles gain nothing from sharing groups.
func divide(streams []*model.Stream, options model.Options, payloadRate model.PayloadRateFunc) ([]model.Options, error) {
	each := slices.Repeat([]model.Options{options}, len(streams))
	if options.Wait > 0 {
		// Each title finds its own bandwidth, so only the groups are divided.
		for i := range each {
			each[i].Channels = model.CeilDiv(options.Channels, len(streams))
		}
		return each, nil
	}

	// All rates here are in bits a second, since the titles' channels differ.
	rates := make([]float64, len(streams))
	var meanRate float64
	for i, stream := range streams {
		rates[i] = stream.BitRate(stream.Tick)
		meanRate += rates[i] / float64(len(streams))
	}
	budget := options.BitRate
	if budget == 0 {
		budget = options.Budget() * meanRate
	}

	// A title needs its excess, and what an ideal schedule takes for the wait that its weight earns.
	needs := make([]float64, len(streams))
	var reserved float64
	for i, stream := range streams {
		excess, err := excessForRest(stream, options, payloadRate)
		if err != nil {
			return nil, model.InTitle(i, err)
		}
		needs[i] = excess
		reserved += excess
	}

	waits, ok := model.WeightedWaits(streams, rates, budget-reserved, false)
	if !ok {
		return nil, model.Impossible("a bandwidth of %.3g channels does not carry the titles; give more%s",
			budget/meanRate, model.OrLongerPreload(streams...))
	}

	var total float64
	for i, stream := range streams {
		needs[i] += rates[i] * stream.LeastChannels(waits[i])
		total += needs[i]
	}

	// The budget and the groups go to the titles in proportion to their needs.
	const rounding = 1e-6
	for i, need := range needs {
		each[i].Bandwidth = 0
		each[i].BitRate = budget * need / total
		each[i].Channels = int(math.Ceil(float64(options.Channels)*need/total - rounding))
	}
	return each, nil
}

// excessForRest is the bits a second that a title needs above the ideal for what follows its opening.
// Any other shortfall only lengthens the wait, but no wait makes up for this one.
func excessForRest(stream *model.Stream, options model.Options, payloadRate model.PayloadRateFunc) (float64, error) {
	const (
		// longWait makes the opening cost next to nothing, so that a plan's rate is that of the rest.
		longWait = 24 * time.Hour
		// allowance is for the title's own plan, which may have other groups than this trial.
		allowance = 1.005
	)
	if !stream.HasRest() {
		return 0, nil
	}

	options.Wait = longWait
	options.Channels = 0
	options.Bandwidth = 0
	options.BitRate = 0
	planned, err := payloadRate(stream.Title, options)
	if err != nil {
		return 0, err
	}
	return max(allowance*planned-stream.BitRate(stream.Tick)*stream.LeastChannels(longWait), 0), nil
}
