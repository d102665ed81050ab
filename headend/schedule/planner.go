package schedule

import (
	"cmp"
	"errors"
	"math"
	"time"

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
	sc, err := o.scheme()
	if err != nil {
		return nil, err
	}
	if err := title.check(); err != nil {
		return nil, err
	}
	p, err := planParity(sc, title, o, 0)
	if err != nil {
		return nil, err
	}
	p.predict(o)
	if o.MaxBuffer > 0 && p.PeakBuffer > o.MaxBuffer && !sc.meetsBuffer {
		return fitBuffer(sc, p, o)
	}
	return p, nil
}

// Check finds options that are wrong whatever the title. Errors wrap [ErrOption].
func (o Options) Check() error {
	_, err := o.scheme()
	return err
}

// scheme finds the scheme that the options name, and checks them against it.
func (o Options) scheme() (scheme, error) {
	sc, err := findScheme(o.Scheme)
	if err != nil {
		return sc, err
	}
	return sc, o.check(sc)
}

func (t Title) check() error {
	if t.PacketSize < 1 || t.PacketSize > wire.MaxPacketSize {
		return wrongOption("packet size %d is outside 1 to %d", t.PacketSize, wire.MaxPacketSize)
	}
	if t.Size < 1 {
		return impossible("the title is empty")
	}
	if err := t.Deadlines.Validate(); err != nil {
		return impossible("%v", err)
	}
	if int64(t.Deadlines.Packets()) != ceilDiv(t.Size, int64(t.PacketSize)) {
		return wrongOption("the deadline curve has %d packets, which is not the title's size", t.Deadlines.Packets())
	}
	if t.Deadlines.Duration() < time.Duration(t.Deadlines.Packets())*wire.MinTick {
		return impossible("the title plays more than a packet every %v; lower its bit rate", wire.MinTick)
	}
	if !(t.Weight >= 0) || math.IsInf(t.Weight, 0) {
		return wrongOption("a weight must be a number above 0")
	}
	return nil
}

// protectionFor is the same under every scheme, so that their plans compare.
func protectionFor(title Title, o Options, windowCap time.Duration) protection {
	p := protection{loss: o.Loss, outage: o.Outage, wait: o.Wait, preload: preloadFor(title, o), windowCap: windowCap}
	if p.wait == 0 {
		channels := o.budget()
		if o.BitRate > 0 {
			channels = o.BitRate * title.Deadlines.Duration().Seconds() / float64(8*title.Size)
		}
		p.wait = p.preload.waitBound(title.Deadlines, channels)
	}
	p.leastWait = minWaitInOutages * p.outage
	p.wait = max(p.wait, p.leastWait)
	if p.outage == 0 {
		p.outage = min(defaultOutage, p.shortestWindow(title.Deadlines)/waitPerDefaultOutage)
	}
	return p
}

func codedStream(title Title, p protection) (*stream, error) {
	blocks := blocksFor(title, p)
	var coded int64
	for _, run := range blocks {
		coded += int64(run.Blocks) * int64(run.Data+run.Parity)
	}
	if coded > wire.MaxPackets {
		return nil, impossible("with parity the title has more than %d packets; lower --loss", wire.MaxPackets)
	}
	st := newStream(title, blocks)
	st.outage, st.leastWait, st.windowCap = p.outage, p.leastWait, p.windowCap
	st.setOpening(p.preload)
	return st, nil
}

// planParity adds parity until the verifier agrees that the outage is covered.
// Unless windowCap is zero, no period is longer.
func planParity(sc scheme, title Title, o Options, windowCap time.Duration) (*Plan, error) {
	want := protectionFor(title, o, windowCap)
	promised := o.Outage
	if o.Loss > 0 && want.outage == defaultOutage && sc.uses&optOutage != 0 {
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
			want.preload.length = min(want.preload.length+window/4, title.Deadlines.Duration())
		case o.Wait == 0 && want.wait < maxWaitInOutages*o.Outage:
			want.wait += want.wait / 4
			want.leastWait = want.wait
		default:
			return nil, impossible("no parity covers an outage of %v so soon after tuning in; give a longer --wait or a shorter --outage", o.Outage)
		}
	}
}

// forScheme restates the options as a scheme takes them, for channels of that rate.
func (o Options) forScheme(channelRate float64) (Options, error) {
	if o.BitRate > 0 {
		if o.Bandwidth, o.BitRate = o.BitRate/channelRate, 0; o.Bandwidth > maxChannels {
			return o, wrongOption("--bandwidth is more than %d times the title's rate", maxChannels)
		}
	}
	if o.Wait > 0 {
		if o.Wait -= o.margin(); o.Wait <= 0 {
			return o, impossible("--wait must be longer than the margin of %v", o.margin())
		}
	}
	return o, nil
}

// planStream builds and verifies a schedule, on the fewest channels if a wait is asked for.
func planStream(sc scheme, st *stream, o Options) (*Plan, error) {
	net, err := o.forScheme(st.bitRate(st.tick))
	if err != nil {
		return nil, err
	}
	attempt := func(net Options) (*Plan, error) {
		s, err := sc.build(st, net)
		if err != nil {
			return nil, err
		}
		return newPlan(sc, st, s, o)
	}
	if o.Wait == 0 {
		return attempt(net)
	}
	if sc.meetsWait {
		p, err := attempt(net)
		if err == nil && p.MaxWait > o.Wait && p.MaxWait-o.Wait < net.Wait {
			net.Wait -= p.MaxWait - o.Wait // the reception plan added time to settle
			p, err = attempt(net)
		}
		if err == nil && p.MaxWait > o.Wait {
			return nil, tooShort(sc, o.Wait)
		}
		return p, err
	}
	least := leastChannels(st, net.Wait)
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
func growChannels(sc scheme, least float64, wait time.Duration, attempt func(channels int) (time.Duration, error)) error {
	fewest := max(int(min(least, maxChannels+1)), 1)
	shortest, futile := time.Duration(math.MaxInt64), 0
	for channels := fewest; channels <= min(fewest+extraChannels, maxChannels) && futile < futileChannels; channels++ {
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
	return tooShort(sc, wait)
}

func tooShort(sc scheme, wait time.Duration) error {
	return impossible("scheme %s cannot promise a wait of %v for this title; ask for a longer one", sc.name, wait)
}

// leastChannels is a bandwidth below which no schedule has that delay: every
// packet must be sent once in its window.
func leastChannels(st *stream, delay time.Duration) float64 {
	return leastChannelsFor(st, 0, cmp.Or(st.opening, st.packets), delay) + st.leastChannelsForRest()
}

// leastChannelsFor is leastChannels for a range of packets whose windows never fall.
func leastChannelsFor(st *stream, first, limit int, delay time.Duration) (channels float64) {
	for first < limit {
		end := min(first+first/64+1, limit)
		channels += float64(end-first) * float64(st.tick) / float64(st.window(delay, end-1))
		first = end
	}
	return channels
}
