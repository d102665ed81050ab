package schedule

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/headend/schedule/internal/spread"
	"github.com/pagodacast/pagodacast/internal/wire"
)

func TestPreloadIsWithinTwoPercentOfTheFormula(t *testing.T) {
	long(t)
	const duration, opening = 2 * time.Hour, 3 * time.Minute
	for _, o := range []Options{{Channels: 6}, {Wait: 30 * time.Minute}} {
		o.Preload = opening
		p := planWithoutForecast(t, twoHourTitle(), o)
		formula := math.Log1p(opening.Seconds()/p.MaxWait.Seconds()) + math.Log(duration.Seconds()/opening.Seconds())
		if got := rateInChannels(p, p.PayloadRate); got < formula || got > 1.02*formula || p.PreloadedWait != 0 {
			t.Errorf("%+v: %.3f channels against %.3f, and a preloaded box waits %v", o, got, formula, p.PreloadedWait)
		}
		wantFigure(t, "the opening", float64(p.PreloadBytes), 112.5e6, wire.DefaultPacketSize)
	}
}

// viewPreloaded is viewLiterally for a box that holds the opening, whose groups flow from that instant.
func viewPreloaded(p *Plan, flowing time.Duration) literalViewing {
	box := *p
	box.reception = p.reception.ForPreloaded()
	opening := p.stream.Geometry.OfData(p.reception.Preloaded.Packets - 1).CodedEnd()
	for i, g := range box.reception.Groups {
		if g.End <= opening {
			box.reception.Groups[i] = wire.Group{}
		}
	}
	v := viewLiterally(&box, flowing)
	clear(v.arrivals[:opening])
	return v
}

// brokenPromise follows both kinds of box by the written rules.
func brokenPromise(p *Plan, o Options, random *rand.Rand) error {
	r, curve := p.reception, p.Title.Deadlines
	err := p.Verify()
	if n := r.Preloaded.Packets; n < curve.Packets() && (curve.Due(n) < o.Preload || p.stream.Geometry.OfData(n).FirstData != n) {
		err = errors.Join(err, fmt.Errorf("the opening ends at packet %d, which is due at %v", n, curve.Due(n)))
	}
	if r.PreloadedWait() != 0 {
		err = errors.Join(err, fmt.Errorf("a preloaded box waits %v", r.PreloadedWait()))
	}
	if o.Wait > 0 && r.MaxWait() > o.Wait {
		err = errors.Join(err, fmt.Errorf("a cold box waits %v", r.MaxWait()))
	}
	if p.Outage < o.Outage {
		err = errors.Join(err, fmt.Errorf("the parity covers an outage of only %v", p.Outage))
	}
	if o.MaxBuffer > 0 && p.PeakBuffer > o.MaxBuffer {
		err = errors.Join(err, fmt.Errorf("a box holds %d bytes", p.PeakBuffer))
	}
	for _, flowing := range hardTuneIns(p, random) {
		views := map[string]literalViewing{"cold": viewLiterally(p, flowing)}
		if r.Preloaded.Packets < curve.Packets() {
			v := viewPreloaded(p, flowing)
			if tune := flowing - r.JoinLead; v.playsAt(0) > tune {
				return fmt.Errorf("a preloaded box starts %v after tuning in", v.playsAt(0)-tune)
			}
			views["preloaded"] = v
		}
		for kind, v := range views {
			if late := v.lateness(); late != nil {
				return errors.Join(err, fmt.Errorf("%s: %w", kind, late))
			}
			if rate := v.peakRate(o, func(g wire.Group) float64 { return g.WireRate(p.Title.PacketSize) }); r.LinkRate > 0 && rate > float64(r.LinkRate) {
				return errors.Join(err, fmt.Errorf("%s: takes %.0f b/s of an announced %d", kind, rate, r.LinkRate))
			}
		}
	}
	return err
}

func randomPreloadRequest(random *rand.Rand) ([]Title, Options) {
	pick := func(times ...time.Duration) time.Duration { return times[random.IntN(len(times))] }
	titles := []Title{evenTitle(1500+random.IntN(3000), time.Minute)}
	if random.IntN(2) == 0 {
		titles[0] = withScenes(titles[0], random.Uint64())
	}
	o := Options{
		Preload: pick(1, 50*time.Millisecond, 2*time.Second, 5*time.Second, 20*time.Second, 59900*time.Millisecond, time.Hour),
		Wait:    pick(0, 0, time.Second, 10*time.Second, time.Hour),
		Margin:  pick(0, DefaultMargin), JoinDelay: pick(0, 0, 300*time.Millisecond), LeaveDelay: pick(0, 200*time.Millisecond),
		Loss: []float64{0, 0.01, 0.05}[random.IntN(3)],
	}
	if o.Loss > 0 && o.Wait != time.Second {
		o.Outage = pick(0, time.Second)
	}
	switch random.IntN(6) {
	case 0, 1:
		o.ClientChannels, o.Channels = []float64{1.5, 2, 3}[random.IntN(3)], 6*random.IntN(2)
	case 2:
		o.MaxBuffer = titles[0].Size / 4
	case 3:
		titles = append(titles, evenTitle(200, 4*time.Second))
		o.Channels = 12
	case 4:
		o.Scheme, o.Outage = []string{"greedy", "rfs", "fdpb", "rr2"}[random.IntN(4)], 0
		if random.IntN(2) == 0 {
			titles = append(titles, evenTitle(200, 4*time.Second))
		}
	}
	return titles, o
}

func TestBothKindsOfBoxAreOnTimeByTheWrittenRules(t *testing.T) {
	long(t)
	const requests = 24
	random, planned := rand.New(rand.NewPCG(18, 1)), 0
	for range requests {
		titles, o := randomPreloadRequest(random)
		plans, err := Share(titles, o)
		if errors.Is(err, ErrImpossible) {
			continue
		}
		planned++
		for _, p := range plans {
			err = errors.Join(err, brokenPromise(p, o, random))
		}
		if err != nil {
			t.Errorf("%d titles, %+v: %v", len(titles), o, err)
		}
	}
	if planned < requests*2/3 {
		t.Errorf("only %d of %d requests could be met", planned, requests)
	}
}

func TestVerifierRejectsAScheduleThatBreaksEitherPromise(t *testing.T) {
	o := Options{Preload: 10 * time.Second, Wait: time.Minute, Channels: 4, Margin: DefaultMargin}
	plan := verifiedPlan(t, evenClip(5000, time.Minute), o)
	pastOpening := slices.IndexFunc(plan.Schedule.Loops, func(l Loop) bool { return l.First == plan.stream.Opening })
	for name, c := range map[string]struct {
		spoil  func(*Plan)
		packet int
	}{
		"a slow opening":          {func(p *Plan) { p.Schedule.Loops[0].Period *= 2 }, 0},
		"a slow loop after it":    {func(p *Plan) { p.Schedule.Loops[pastOpening].Period *= 2 }, plan.stream.Opening},
		"a late preloaded join":   {func(p *Plan) { p.reception.Groups[len(p.reception.Groups)-1].PreloadedJoin = 5 * time.Second }, -1},
		"a preloaded box's haste": {func(p *Plan) { p.reception.Preloaded.Delay -= time.Second }, -1},
	} {
		p := *plan
		p.Schedule.Loops, p.reception.Groups = slices.Clone(p.Schedule.Loops), slices.Clone(p.reception.Groups)
		c.spoil(&p)
		if late, ok := errors.AsType[*LateError](p.Verify()); !ok || (c.packet >= 0 && late.Packet != c.packet) {
			t.Errorf("%s: %v", name, p.Verify())
		}
		if cold := verify(p.stream, p.Schedule.toModel(), p.reception.Delay-p.reception.Margin); (cold != nil) != (c.packet == 0) {
			t.Errorf("%s, for a box without the opening: %v", name, cold)
		}
	}
}

func TestParityCoversTheDefaultOutageInTheShorterWindows(t *testing.T) {
	p := verifiedPlan(t, evenClip(30_000, 5*time.Minute), Options{Preload: 20 * time.Second, Wait: time.Hour, Loss: DefaultLoss})
	if p.Outage < time.Second || viewingRisk(p.Blocks(), DefaultLoss) >= stallChance {
		t.Errorf("outage %v, risk %g", p.Outage, viewingRisk(p.Blocks(), DefaultLoss))
	}
}

func TestATitleNoLongerThanThePreloadIsAllOpening(t *testing.T) {
	title, o := lurchingClip(), Options{Loss: DefaultLoss, Margin: DefaultMargin}
	plain := verifiedPlan(t, title, o)
	for _, o.Preload = range []time.Duration{time.Minute, math.MaxInt64} {
		p := verifiedPlan(t, title, o)
		if p.PreloadBytes != title.Size {
			t.Errorf("%v: the opening has %d bytes, want %d", o.Preload, p.PreloadBytes, title.Size)
		}
		if p.PreloadedWait != 0 {
			t.Errorf("%v: a preloaded box waits %v", o.Preload, p.PreloadedWait)
		}
		if p.PreloadedPeakRate != 0 {
			t.Errorf("%v: a preloaded box takes %v b/s", o.Preload, p.PreloadedPeakRate)
		}
		if !reflect.DeepEqual(p.Schedule, plain.Schedule) {
			t.Errorf("%v: the schedule is not the one without an opening", o.Preload)
		}
	}
	if plain.PreloadBytes != 0 || plain.PreloadedWait != plain.MaxWait || plain.reception.Preloaded != (wire.Preloaded{}) {
		t.Errorf("without the option: %d bytes, %v, %+v", plain.PreloadBytes, plain.PreloadedWait, plain.reception.Preloaded)
	}
}

func TestAnUnpopularTitleStillGetsWhatItsPreloadedBoxesNeed(t *testing.T) {
	titles := []Title{withScenes(evenClip(6000, 2*time.Minute), 1), evenClip(4000, 2*time.Minute), evenClip(300, 6*time.Second)}
	titles[1].Weight = model.LeastWeight
	o := Options{BitRate: 2.9e6, Preload: 10 * time.Second, Loss: DefaultLoss, Margin: DefaultMargin}
	plans, err := Share(titles, o)
	if err != nil {
		t.Fatal(err)
	}
	var sent float64
	for _, p := range plans {
		sent += p.PayloadRate
		if err := brokenPromise(p, o, rand.New(rand.NewPCG(1, 1))); err != nil {
			t.Error(err)
		}
	}
	if sent > o.BitRate+1 || sent < 0.98*o.BitRate || plans[1].MaxWait < 5*plans[0].MaxWait {
		t.Errorf("sends %.0f b/s, for waits of %v and %v", sent, plans[0].MaxWait, plans[1].MaxWait)
	}
}

func TestASlowOpeningLeavesANarrowBoxNoWarmUp(t *testing.T) {
	p := verifiedPlan(t, evenClip(3000, time.Minute), Options{Preload: 2 * time.Second, Wait: time.Hour, ClientChannels: 3})
	if p.reception.Settle != 0 || p.reception.Preloaded.Settle != 0 {
		t.Errorf("the warm-up is %v, and %v for a preloaded box", p.reception.Settle, p.reception.Preloaded.Settle)
	}
}

func TestACappedBufferKeepsTheOutage(t *testing.T) {
	title := evenClip(2000, time.Minute)
	o := Options{Preload: 2 * time.Second, Wait: 10 * time.Second, MaxBuffer: title.Size / 8, Loss: DefaultLoss, Outage: time.Second}
	if err := brokenPromise(verifiedPlan(t, title, o), o, rand.New(rand.NewPCG(1, 1))); err != nil {
		t.Error(err)
	}
}

func TestThePeakBufferCoversAPreloadedBox(t *testing.T) {
	// The opening runs at three times the mean rate, so reading ahead in it takes more than the capped windows do.
	title := lurchingClip()
	title.Deadlines = Curve{{}, {Packet: 900, Due: 10 * time.Second}, {Packet: 1800, Due: time.Minute}}
	o := Options{Preload: 10 * time.Second, Wait: time.Second}
	p, err := planParity(spread.Scheme(), model.Title(title), model.Options(o), time.Second)
	if err != nil {
		t.Fatal(err)
	}
	if p.predict(model.Options(o)); p.reception.PeakBuffer < 180 || p.PeakBuffer != int64(p.reception.PeakBuffer*title.PacketSize) {
		t.Errorf("%d packets and %d bytes, though two seconds of the opening are 180 packets", p.reception.PeakBuffer, p.PeakBuffer)
	}
}

func TestASavedPlanKeepsItsOpening(t *testing.T) {
	p := verifiedPlan(t, lurchingClip(), Options{Preload: 10 * time.Second, ClientChannels: 2, Loss: DefaultLoss})
	data, err := p.Save()
	if err != nil {
		t.Fatal(err)
	}
	if loaded, err := Load(p.Title, data); err != nil || !reflect.DeepEqual(loaded, p) {
		t.Errorf("the loaded plan differs: %v", err)
	}
}

func TestPreloadsThatAreRefused(t *testing.T) {
	for says, o := range map[string]Options{
		"does not use --preload":                     {Scheme: "hpb", Preload: time.Second},
		"neither --client-channels":                  {Scheme: "fdpb", Preload: time.Second, ClientChannels: 2},
		"--preload must lie":                         {Preload: -1},
		"channels; give more, or a longer --preload": {Channels: 2, Preload: time.Second},
	} {
		if _, err := New(evenClip(2000, time.Minute), o); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%+v: got %v, want %q", o, err, says)
		}
	}
}
