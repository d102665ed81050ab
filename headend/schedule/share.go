package schedule

import (
	"slices"
	"strings"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/internal/wire"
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

func shareTitles(titles []model.Title, o model.Options) ([]*Plan, error) {
	sc, err := schemeFor(o)
	switch {
	case err != nil:
		return nil, err
	case len(titles) == 0 || len(titles) > model.MaxChannels:
		return nil, model.WrongOption("--share takes 1 to %d titles", model.MaxChannels)
	case sc.Share == nil && sc.Divide == nil:
		return nil, model.WrongOption("scheme %s cannot --share; these can: %s", sc.Name, strings.Join(sharingSchemeNames(), ", "))
	case len(titles) == 1:
		p, err := planTitle(titles[0], o)
		if err != nil {
			return nil, err
		}
		return []*Plan{p}, nil
	}
	streams, err := sharedStreams(titles, o)
	if err != nil {
		return nil, err
	}
	if sc.Divide == nil {
		return planTogether(sc, streams, o)
	}
	each, err := sc.Divide(streams, o, func(title model.Title, o model.Options) (float64, error) {
		p, err := planParity(sc, title, o, 0)
		if err != nil {
			return 0, err
		}
		return p.PayloadRate, nil
	})
	if err != nil {
		return nil, err
	}
	return planApart(titles, each)
}

func sharingSchemeNames() (names []string) {
	for _, sc := range allSchemes() {
		if sc.Share != nil || sc.Divide != nil {
			names = append(names, sc.Name)
		}
	}
	return names
}

// sharedStreams adds the parity that suits an even part of the budget.
func sharedStreams(titles []model.Title, o model.Options) ([]*model.Stream, error) {
	o.Bandwidth, o.BitRate = budget(o)/float64(len(titles)), o.BitRate/float64(len(titles))
	streams := make([]*model.Stream, len(titles))
	for i, title := range titles {
		err := title.Check()
		if err == nil {
			streams[i], err = codedStream(title, protectionFor(title, o, 0))
		}
		if err != nil {
			return nil, model.InTitle(i, err)
		}
	}
	return streams, nil
}

func planApart(titles []model.Title, each []model.Options) ([]*Plan, error) {
	plans := make([]*Plan, len(titles))
	for i, title := range titles {
		var err error
		if plans[i], err = planTitle(title, each[i]); err != nil {
			return nil, model.InTitle(i, err)
		}
	}
	return plans, nil
}

func planTogether(sc model.Scheme, streams []*model.Stream, o model.Options) (plans []*Plan, err error) {
	if o.MaxBuffer > 0 {
		return nil, model.WrongOption("scheme %s takes --share or --max-buffer, not both; scheme %s takes both", sc.Name, DefaultScheme)
	}
	net, err := forScheme(o, 0)
	if err != nil {
		return nil, err
	}
	attempt := func(channels int) (longest time.Duration, err error) {
		net.Channels = channels
		plans, err = verifyTogether(sc, streams, net)
		for _, p := range plans {
			longest = max(longest, p.MaxWait)
		}
		return longest, err
	}
	if o.Wait == 0 {
		_, err = attempt(o.Channels)
	} else {
		var least float64
		for i, rate := range model.PacketRates(streams, model.SharedTick(streams)) {
			least += rate * model.LeastChannels(streams[i], net.Wait)
		}
		err = growChannels(sc, least, o.Wait, attempt)
	}
	if err != nil {
		return nil, err
	}
	for _, p := range plans {
		p.predict(o)
	}
	return plans, nil
}

func verifyTogether(sc model.Scheme, streams []*model.Stream, o model.Options) ([]*Plan, error) {
	schedules, err := sc.Share(streams, o)
	if err != nil {
		return nil, err
	}
	plans := make([]*Plan, len(streams))
	for i, st := range streams {
		if plans[i], err = newPlan(sc, st, schedules[i], o); err != nil {
			return nil, model.InTitle(i, err)
		}
		if !slices.ContainsFunc(plans[i].reception.Groups, func(g wire.Group) bool { return g.End > 0 && g.AtOnce() }) {
			return nil, model.InTitle(i, model.Impossible("none of its pages is on the channels that a box joins first; raise --client-channels"))
		}
		plans[i].reception.LinkRate = o.LinkRate(st.PacketSize, model.SharedTick(streams))
		plans[i].Shared, plans[i].sharers = true, plans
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
		loops = append(loops, sharer.Schedule.toModel().Loops...)
	}
	return model.CheckCollisions(loops)
}
