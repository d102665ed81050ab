package schedule

import (
	"errors"
	"math"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	defaultOutage = time.Second
	// waitPerDefaultOutage keeps the default outage from costing short titles much of their wait.
	waitPerDefaultOutage = 16
	// minWaitInOutages keeps the first blocks' parity within reason.
	minWaitInOutages = 4
	// maxWaitInOutages ends the search for a wait at which parity covers an outage.
	maxWaitInOutages = 32
	// extraChannels is how far above the lower bound a search for a wait goes.
	extraChannels = 64
	// futileChannels is how many in a row may fail to shorten the wait before that search ends.
	futileChannels = 6
)

// New plans the broadcast of one title. Errors wrap [ErrOption] or [ErrImpossible].
func New(title Title, o Options) (*Plan, error) {
	return planTitle(model.Title(title), model.Options(o))
}

func planTitle(title model.Title, o model.Options) (*Plan, error) {
	sc, err := schemeFor(o)
	if err != nil {
		return nil, err
	}
	if err := title.Check(); err != nil {
		return nil, err
	}
	p, err := planParity(sc, title, o, 0)
	if err != nil {
		return nil, err
	}
	p.predict(o)
	if o.MaxBuffer > 0 && p.PeakBuffer > o.MaxBuffer && !sc.MeetsBuffer {
		return fitBuffer(sc, p, o)
	}
	return p, nil
}

// Check finds options that are wrong whatever the title. Errors wrap [ErrOption].
func (o Options) Check() error {
	_, err := schemeFor(model.Options(o))
	return err
}

// schemeFor finds the scheme that the options name, and checks them against it.
func schemeFor(o model.Options) (model.Scheme, error) {
	sc, err := findScheme(o.Scheme)
	if err != nil {
		return sc, err
	}
	return sc, checkOptions(sc, o)
}

// protectionFor is the same under every scheme, so that their plans compare.
func protectionFor(title model.Title, o model.Options, windowCap time.Duration) protection {
	p := protection{loss: o.Loss, outage: o.Outage, wait: o.Wait, preload: preloadFor(title, o), windowCap: windowCap}
	if p.wait == 0 {
		channels := budget(o)
		if o.BitRate > 0 {
			channels = o.BitRate * title.Deadlines.Duration().Seconds() / float64(8*title.Size)
		}
		p.wait = p.preload.WaitBound(title.Deadlines, channels)
	}
	p.leastWait = minWaitInOutages * p.outage
	p.wait = max(p.wait, p.leastWait)
	if p.outage == 0 {
		p.outage = min(defaultOutage, p.shortestWindow(title.Deadlines)/waitPerDefaultOutage)
	}
	return p
}

func codedStream(title model.Title, p protection) (*model.Stream, error) {
	blocks := blocksFor(title, p)
	var coded int64
	for _, run := range blocks {
		coded += int64(run.Blocks) * int64(run.Data+run.Parity)
	}
	if coded > wire.MaxPackets {
		return nil, model.Impossible("with parity the title has more than %d packets; lower --loss", wire.MaxPackets)
	}
	st := model.NewStream(title, blocks)
	st.Outage, st.LeastWait, st.WindowCap = p.outage, p.leastWait, p.windowCap
	st.SetOpening(p.preload)
	return st, nil
}

// planParity adds parity until the verifier agrees that the outage is covered.
// Unless windowCap is zero, no period is longer.
func planParity(sc model.Scheme, title model.Title, o model.Options, windowCap time.Duration) (*Plan, error) {
	want := protectionFor(title, o, windowCap)
	promised := o.Outage
	if o.Loss > 0 && want.outage == defaultOutage && sc.Uses&model.OptOutage != 0 {
		promised = defaultOutage
	}
	for {
		st, err := codedStream(title, want)
		if err != nil {
			return nil, err
		}
		p, err := planStream(sc, st, o)
		if err != nil || p.Outage >= promised {
			return p, err
		}
		switch more, window := want.outage+want.outage/8, want.shortestWindow(title.Deadlines); {
		case more*5/2 <= window:
			want.outage = more
		case o.Outage == 0:
			return p, nil
		case window < want.wait && window != windowCap && window < maxWaitInOutages*o.Outage:
			want.preload.Length = min(want.preload.Length+window/4, title.Deadlines.Duration())
		case o.Wait == 0 && want.wait < maxWaitInOutages*o.Outage:
			want.wait += want.wait / 4
			want.leastWait = want.wait
		default:
			return nil, model.Impossible("no parity covers an outage of %v so soon after tuning in; give a longer --wait or a shorter --outage", o.Outage)
		}
	}
}

// forScheme restates the options as a scheme takes them, for channels of that rate.
func forScheme(o model.Options, channelRate float64) (model.Options, error) {
	if o.BitRate > 0 {
		if o.Bandwidth, o.BitRate = o.BitRate/channelRate, 0; o.Bandwidth > model.MaxChannels {
			return o, model.WrongOption("--bandwidth is more than %d times the title's rate", model.MaxChannels)
		}
	}
	if o.Wait > 0 {
		if o.Wait -= o.FullMargin(); o.Wait <= 0 {
			return o, model.Impossible("--wait must be longer than the margin of %v", o.FullMargin())
		}
	}
	return o, nil
}

// planStream builds and verifies a schedule, on the fewest channels if a wait is asked for.
func planStream(sc model.Scheme, st *model.Stream, o model.Options) (*Plan, error) {
	net, err := forScheme(o, st.BitRate(st.Tick))
	if err != nil {
		return nil, err
	}
	attempt := func(net model.Options) (*Plan, error) {
		s, err := sc.Build(st, net)
		if err != nil {
			return nil, err
		}
		return newPlan(sc, st, s, o)
	}
	if o.Wait == 0 {
		return attempt(net)
	}
	if sc.MeetsWait {
		p, err := attempt(net)
		if err == nil && p.MaxWait > o.Wait && p.MaxWait-o.Wait < net.Wait {
			net.Wait -= p.MaxWait - o.Wait // the reception plan added time to settle
			p, err = attempt(net)
		}
		if err == nil && p.MaxWait > o.Wait {
			return nil, model.TooShort(sc, o.Wait)
		}
		return p, err
	}
	least := model.LeastChannels(st, net.Wait)
	net.Wait = 0
	var p *Plan
	err = growChannels(sc, least, o.Wait, func(channels int) (_ time.Duration, err error) {
		net.Channels = channels
		if p, err = attempt(net); err != nil {
			return 0, err
		}
		return p.MaxWait, nil
	})
	if err != nil {
		return nil, err
	}
	return p, nil
}

// growChannels tries ever more channels until an attempt's wait is short enough, or falls too slowly to get there.
func growChannels(sc model.Scheme, least float64, wait time.Duration, attempt func(channels int) (time.Duration, error)) error {
	fewest := max(int(min(least, model.MaxChannels+1)), 1)
	shortest, futile := time.Duration(math.MaxInt64), 0
	for channels := fewest; channels <= min(fewest+extraChannels, model.MaxChannels) && futile < futileChannels; channels++ {
		got, err := attempt(channels)
		switch {
		case errors.Is(err, ErrImpossible):
		case err != nil || got <= wait:
			return err
		case got < shortest-(shortest-wait)/extraChannels:
			shortest, futile = got, 0
		default:
			futile++
		}
	}
	return model.TooShort(sc, wait)
}
