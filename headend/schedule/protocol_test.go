package schedule

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// A literalViewing follows the rules of docs/protocol.md to the letter. Its times are Unix times.
type literalViewing struct {
	*Plan
	origin time.Duration
	// joins and arrivals are when each group flows and each coded packet is kept.
	joins, arrivals []time.Duration
}

func viewLiterally(p *Plan, tuneIn time.Duration) literalViewing {
	r := p.reception
	v := literalViewing{Plan: p, joins: make([]time.Duration, len(r.Groups)), arrivals: make([]time.Duration, p.stream.Packets)}
	// Rule 2. A slow join brings no datagram before tuneIn, and does not tell the box when it took effect.
	for _, g := range r.Groups {
		if g.End > 0 && g.Join == 0 && g.Cycle == 0 {
			firstDatagram := tuneIn + model.Mod(-tuneIn, g.Tick)
			v.origin = max(v.origin, firstDatagram-g.Tick+r.Settle)
		}
	}
	if r.Boundary > 0 {
		v.origin += r.Boundary - v.origin%r.Boundary
	}
	// Rules 1 and 3.
	for i, g := range r.Groups {
		switch v.joins[i] = v.origin + g.Join; {
		case g.Cycle > 0:
			v.joins[i] = max(v.origin, v.joins[i]-model.Mod(v.joins[i]-g.Phase, g.Cycle))
		case g.Join == 0:
			v.joins[i] = tuneIn
		}
	}
	// Rule 4.
	s := p.Schedule.toModel()
	for _, l := range s.Loops {
		for packet := l.First; packet < l.End(); packet++ {
			from := v.joins[l.Channel]
			if r.Horizon > 0 {
				from = max(from, v.playsAt(packet)-r.Horizon)
			}
			if at := from + model.Mod(s.SentAt(l, packet)-from, s.Period(l)); v.arrivals[packet] == 0 || at < v.arrivals[packet] {
				v.arrivals[packet] = at
			}
		}
	}
	return v
}

func (v literalViewing) playsAt(packet int) time.Duration {
	return v.origin + v.reception.Delay + v.stream.Due(packet)
}

// lateness checks the promise of rule 5.
func (v literalViewing) lateness() error {
	for packet, at := range v.arrivals {
		if late := at + v.reception.Margin - v.playsAt(packet); late > 0 {
			return fmt.Errorf("packet %d is %v late", packet, late)
		}
	}
	return nil
}

// peakRate follows rule 6 for a box that needs the last packet of every block, as under the most loss that parity covers.
func (v literalViewing) peakRate(o Options, rateOf func(wire.Group) float64) (peak float64) {
	groups := v.reception.Groups
	from, to := make([]time.Duration, len(groups)), make([]time.Duration, len(groups))
	for i, g := range groups {
		if g.End == 0 {
			continue
		}
		for _, at := range v.arrivals[v.stream.Geometry.OfCoded(g.First).Coded:v.stream.Geometry.OfCoded(g.End-1).CodedEnd()] {
			to[i] = max(to[i], at+o.LeaveDelay)
		}
		if from[i] = v.joins[i]; !g.AtOnce() {
			from[i] -= o.JoinDelay
		}
	}
	for _, instant := range from {
		var rate float64
		for i, g := range groups {
			if from[i] <= instant && instant < to[i] {
				rate += rateOf(g)
			}
		}
		peak = max(peak, rate)
	}
	return peak
}

// hardTuneIns are a random instant, and those just after the start of the boundaries that follow it.
func hardTuneIns(p *Plan, random *rand.Rand) []time.Duration {
	r, instant := p.reception, 1<<50+time.Duration(random.Int64N(1<<60))
	instants := []time.Duration{instant}
	for range 6 {
		instant = r.Origin(instant+r.Boundary) - r.Settle + 1
		instants = append(instants, instant)
		instant += time.Duration(random.Int64N(int64(time.Minute)))
	}
	return instants
}

func TestTheWrittenStartRuleIsNeverLate(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for _, sc := range allSchemes() {
		requests := []Options{{Channels: 4}, {Channels: 4, Loss: 0.01, Margin: DefaultMargin}}
		if sc.Uses.Has(model.OptTree) {
			requests = []Options{{Tree: "(1); (2, 3)", StartRule: StartSlot}}
		} else if sc.Uses.Has(model.OptStartRule) {
			requests = append(requests, Options{Channels: 4, M: 3, StartRule: StartSlot})
		}
		if sc.Uses.Has(model.OptClientChannels) {
			requests = append(requests, Options{Channels: 4, ClientChannels: 2, Margin: DefaultMargin})
		}
		for _, o := range requests {
			o.Scheme = sc.Name
			p := planWithoutForecast(t, evenTitle(900, 30*time.Second), o)
			for _, tuneIn := range hardTuneIns(p, random) {
				if err := viewLiterally(p, tuneIn).lateness(); err != nil {
					t.Errorf("%+v, tuning in at %d: %v", o, tuneIn, err)
					break
				}
			}
		}
	}
}

// randomLimitedPlans draws a request with a client limit, now and then for two titles.
func randomLimitedPlans(random *rand.Rand, sc model.Scheme) ([]*Plan, Options, error) {
	title, o := randomNarrowRequest(random, sc)
	o.Loss = []float64{0, 0.01, 0.01, 0.05}[random.IntN(4)]
	var sharers []Title
	switch random.IntN(6) {
	case 0:
		o.ClientChannels = 1.5
	case 1:
		if sc.Share != nil || sc.Divide != nil {
			sharers = []Title{evenTitle(1000, time.Minute)}
			o.ClientChannels -= float64(random.IntN(2)) / 2
		}
	case 2:
		if sc.Divide != nil {
			o.MaxBuffer, o.Wait, o.Bandwidth = title.Size/4, 0, 6
		}
	}
	if sharers == nil {
		p, err := New(title, o)
		return []*Plan{p}, o, err
	}
	plans, err := Share(append(sharers, title), o)
	return plans, o, err
}

func TestAClientLimitHoldsForTheWrittenRules(t *testing.T) {
	long(t)
	const requests, rounding = 16, 1 + 1e-9
	for _, sc := range allSchemes() {
		if !sc.Uses.Has(model.OptClientChannels) {
			continue
		}
		t.Run(sc.Name, func(t *testing.T) {
			t.Parallel()
			random, planned := rand.New(rand.NewPCG(9, 9)), 0
			for range requests {
				plans, o, err := randomLimitedPlans(random, sc)
				if errors.Is(err, ErrImpossible) || errors.Is(err, ErrOption) {
					continue
				}
				planned++
				for _, p := range plans {
					err = errors.Join(err, p.Verify())
					if sc.Share != nil {
						_, treeErr := p.Tree()
						err = errors.Join(err, treeErr)
					}
					if len(plans) == 1 {
						err = errors.Join(err, brokenNarrowLimit(p, o))
					}
					var payload, whole float64
					for _, tuneIn := range hardTuneIns(p, rand.New(rand.NewPCG(uint64(planned), 1))) {
						v := viewLiterally(p, tuneIn)
						payload = max(payload, v.peakRate(o, func(g wire.Group) float64 { return p.stream.BitRate(g.Tick) }))
						whole = max(whole, v.peakRate(o, func(g wire.Group) float64 { return g.WireRate(p.Title.PacketSize) }))
					}
					if payload > p.ClientPeakRate*rounding || whole > float64(p.reception.LinkRate) {
						err = errors.Join(err, fmt.Errorf("a box takes %.0f b/s of a planned %.0f, and %.0f of an announced %d",
							payload, p.ClientPeakRate, whole, p.reception.LinkRate))
					}
				}
				if err != nil {
					t.Errorf("%d titles, %+v: %v", len(plans), o, err)
				}
			}
			if planned < requests/2 {
				t.Errorf("only %d of %d requests could be met", planned, requests)
			}
		})
	}
}

func TestAClientLimitTakesMoreChannelsThanAShortTitleCanUse(t *testing.T) {
	long(t)
	for _, sc := range allSchemes() {
		if sc.Uses.Has(model.OptClientChannels) && !sc.MeetsWait {
			planWithoutForecast(t, evenTitle(150, 2*time.Second), Options{Scheme: sc.Name, Channels: 30, ClientChannels: 2, Loss: 0.01})
		}
	}
}

func TestTheLinkRateIsTheLimitInWholePackets(t *testing.T) {
	for limit, want := range map[float64]float64{0: 0, 2.5: 2.5 * 100 * 8 * (1316 + 52)} {
		p := planWithoutForecast(t, evenTitle(1000, 10*time.Second), Options{Scheme: "gcb", ClientChannels: limit})
		wantFigure(t, "the link rate", float64(p.reception.LinkRate), want, min(limit, 1))
	}
}
