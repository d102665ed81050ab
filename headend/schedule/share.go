package schedule

import (
	"strings"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// Share plans several titles within one budget, for the least sum of their waits
// weighted by [Title.Weight]. A channel is the mean of the titles' rates. Wait is
// asked of every title, and M of the one that waits least.
//
// Slotted schemes put all the titles on the same channels, and set [Plan.Shared].
// Under spread each title keeps its own. Errors wrap [ErrOption] or [ErrImpossible].
func Share(titles []Title, o Options) ([]*Plan, error) {
	converted := make([]model.Title, len(titles))
	for i, title := range titles {
		converted[i] = model.Title(title)
	}
	return shareTitles(converted, model.Options(o))
}

// shareTitles is [Share].
func shareTitles(titles []model.Title, options model.Options) ([]*Plan, error) {
	scheme, err := schemeFor(options)
	if err != nil {
		return nil, err
	}
	if len(titles) == 0 || len(titles) > model.MaxChannels {
		return nil, model.WrongOption("--share takes 1 to %d titles", model.MaxChannels)
	}
	if !canShare(scheme) {
		return nil, model.WrongOption("scheme %s cannot --share; these can: %s", scheme.Name, strings.Join(sharingSchemeNames(), ", "))
	}

	if len(titles) == 1 {
		plan, err := planTitle(titles[0], options)
		if err != nil {
			return nil, err
		}
		return []*Plan{plan}, nil
	}

	streams, err := sharedStreams(titles, options)
	if err != nil {
		return nil, err
	}
	if scheme.Divide != nil {
		return planApart(scheme, streams, options)
	}
	return planTogether(scheme, streams, options)
}

func canShare(scheme model.Scheme) bool { return scheme.Share != nil || scheme.Divide != nil }

func sharingSchemeNames() []string {
	var names []string
	for _, scheme := range allSchemes() {
		if canShare(scheme) {
			names = append(names, scheme.Name)
		}
	}
	return names
}

// sharedStreams gives each title the parity that suits an even part of the budget.
func sharedStreams(titles []model.Title, options model.Options) ([]*model.Stream, error) {
	options.Bandwidth = budget(options) / float64(len(titles))
	options.BitRate /= float64(len(titles))

	streams := make([]*model.Stream, len(titles))
	for i, title := range titles {
		if err := title.Check(); err != nil {
			return nil, model.InTitle(i, err)
		}
		stream, err := codedStream(title, protectionFor(title, options, 0))
		if err != nil {
			return nil, model.InTitle(i, err)
		}
		streams[i] = stream
	}
	return streams, nil
}

// planApart has the scheme divide the budget, and plans each title afresh within its part.
func planApart(scheme model.Scheme, streams []*model.Stream, options model.Options) ([]*Plan, error) {
	payloadRate := func(title model.Title, options model.Options) (float64, error) {
		plan, err := planParity(scheme, title, options, 0)
		if err != nil {
			return 0, err
		}
		return plan.PayloadRate, nil
	}
	each, err := scheme.Divide(streams, options, payloadRate)
	if err != nil {
		return nil, err
	}

	plans := make([]*Plan, len(streams))
	for i, stream := range streams {
		plans[i], err = planTitle(stream.Title, each[i])
		if err != nil {
			return nil, model.InTitle(i, err)
		}
	}
	return plans, nil
}

// planTogether puts all the titles on the same channels, and on the fewest if a wait is asked for.
func planTogether(scheme model.Scheme, streams []*model.Stream, options model.Options) ([]*Plan, error) {
	if options.MaxBuffer > 0 {
		return nil, model.WrongOption("scheme %s takes --share or --max-buffer, not both; scheme %s takes both", scheme.Name, DefaultScheme)
	}
	request, err := forScheme(options, 0) // no such scheme takes a bit rate
	if err != nil {
		return nil, err
	}

	var plans []*Plan
	if options.Wait == 0 {
		plans, err = buildTogether(scheme, streams, request)
	} else {
		plans, err = growTogether(scheme, streams, request, options.Wait)
	}
	if err != nil {
		return nil, err
	}

	for _, plan := range plans {
		plan.predict(options)
	}
	return plans, nil
}

// growTogether searches for the fewest channels on which every title meets the wait.
func growTogether(scheme model.Scheme, streams []*model.Stream, request model.Options, wait time.Duration) ([]*Plan, error) {
	var least float64
	for i, rate := range model.PacketRates(streams, model.SharedTick(streams)) {
		least += rate * streams[i].LeastChannels(request.Wait)
	}

	var plans []*Plan
	err := growChannels(scheme, least, wait, func(channels int) (time.Duration, error) {
		request.Channels = channels
		trial, err := buildTogether(scheme, streams, request)
		if err != nil {
			return 0, err
		}

		plans = trial
		var longest time.Duration
		for _, plan := range plans {
			longest = max(longest, plan.MaxWait)
		}
		return longest, nil
	})
	if err != nil {
		return nil, err
	}
	return plans, nil
}

// buildTogether runs the scheme once, and has the verifier judge each title's schedule and all of them together.
func buildTogether(scheme model.Scheme, streams []*model.Stream, options model.Options) ([]*Plan, error) {
	schedules, err := scheme.Share(streams, options)
	if err != nil {
		return nil, err
	}

	plans := make([]*Plan, len(streams))
	for i, stream := range streams {
		plan, err := newPlan(scheme, stream, schedules[i], options)
		if err != nil {
			return nil, model.InTitle(i, err)
		}
		if !joinsAnyAtOnce(plan.reception.Groups) {
			return nil, model.InTitle(i, model.Impossible("none of its pages is on the channels that a box joins first; raise --client-channels"))
		}

		// The client limit counts shared channels, and not channels at this title's rate.
		plan.reception.LinkRate = options.LinkRate(stream.PacketSize, model.SharedTick(streams))
		plan.Shared = true
		plan.sharers = plans
		plans[i] = plan
	}

	if err := plans[0].checkSharers(); err != nil {
		return nil, err
	}
	return plans, nil
}

// checkSharers proves that the titles on the plan's channels never want the same tick.
func (p *Plan) checkSharers() error {
	var loops []model.Loop
	for _, sharer := range p.sharers {
		for _, l := range sharer.Schedule.Loops {
			loops = append(loops, model.Loop(l))
		}
	}
	return model.CheckCollisions(loops)
}
