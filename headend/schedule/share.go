package schedule

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Share plans several titles within one budget, for the least sum of their waits
// weighted by [Title.Weight]. A channel is the mean of the titles' rates. Wait is
// asked of every title, and M of the one that waits least.
//
// Slotted schemes put all the titles on the same channels, and set [Plan.Shared].
// Under spread each title keeps its own. Errors wrap [ErrOption] or [ErrImpossible].
func Share(titles []Title, o Options) ([]*Plan, error) {
	sc, err := o.scheme()
	switch {
	case err != nil:
		return nil, err
	case len(titles) == 0 || len(titles) > maxChannels:
		return nil, wrongOption("--share takes 1 to %d titles", maxChannels)
	case sc.share == nil && sc.divide == nil:
		return nil, wrongOption("scheme %s cannot --share; these can: %s", sc.name, strings.Join(sharingSchemeNames(), ", "))
	case len(titles) == 1:
		p, err := New(titles[0], o)
		if err != nil {
			return nil, err
		}
		return []*Plan{p}, nil
	}
	streams, err := sharedStreams(titles, o)
	if err != nil {
		return nil, err
	}
	if sc.divide == nil {
		return planTogether(sc, streams, o)
	}
	each, err := sc.divide(streams, o)
	if err != nil {
		return nil, err
	}
	return planApart(titles, each)
}

func sharingSchemeNames() (names []string) {
	for _, sc := range allSchemes() {
		if sc.share != nil || sc.divide != nil {
			names = append(names, sc.name)
		}
	}
	return names
}

func inTitle(index int, err error) error { return fmt.Errorf("title %d: %w", index+1, err) }

// sharedStreams adds the parity that suits an even part of the budget.
func sharedStreams(titles []Title, o Options) ([]*stream, error) {
	o.Bandwidth, o.BitRate = o.budget()/float64(len(titles)), o.BitRate/float64(len(titles))
	streams := make([]*stream, len(titles))
	for i, title := range titles {
		err := title.check()
		if err == nil {
			streams[i], err = codedStream(title, protectionFor(title, o, 0))
		}
		if err != nil {
			return nil, inTitle(i, err)
		}
	}
	return streams, nil
}

func planApart(titles []Title, each []Options) ([]*Plan, error) {
	plans := make([]*Plan, len(titles))
	for i, title := range titles {
		var err error
		if plans[i], err = New(title, each[i]); err != nil {
			return nil, inTitle(i, err)
		}
	}
	return plans, nil
}

func planTogether(sc scheme, streams []*stream, o Options) (plans []*Plan, err error) {
	if o.MaxBuffer > 0 {
		return nil, wrongOption("scheme %s takes --share or --max-buffer, not both; scheme %s takes both", sc.name, DefaultScheme)
	}
	net, err := o.forScheme(0)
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
		for i, rate := range packetRates(streams, sharedTick(streams)) {
			least += rate * leastChannels(streams[i], net.Wait)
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

func verifyTogether(sc scheme, streams []*stream, o Options) ([]*Plan, error) {
	schedules, err := sc.share(streams, o)
	if err != nil {
		return nil, err
	}
	plans := make([]*Plan, len(streams))
	for i, st := range streams {
		if plans[i], err = newPlan(sc, st, schedules[i], o); err != nil {
			return nil, inTitle(i, err)
		}
		if !slices.ContainsFunc(plans[i].reception.Groups, func(g wire.Group) bool { return g.End > 0 && g.AtOnce() }) {
			return nil, inTitle(i, impossible("none of its pages is on the channels that a box joins first; raise --client-channels"))
		}
		plans[i].reception.LinkRate = o.linkRate(st.PacketSize, sharedTick(streams))
		plans[i].Shared, plans[i].sharers = true, plans
	}
	if err := plans[0].checkSharers(); err != nil {
		return nil, err
	}
	return plans, nil
}

// checkSharers proves that the titles on the plan's channels never want the same tick.
func (p *Plan) checkSharers() error {
	var loops []Loop
	for _, sharer := range p.sharers {
		loops = append(loops, sharer.Schedule.Loops...)
	}
	return checkCollisions(loops)
}
