package schedule

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/headend/schedule/internal/narrow"
	"github.com/pagodacast/pagodacast/headend/schedule/internal/spread"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// evenTitle is a title at a constant bit rate with exactly that many packets.
func evenTitle(packets int, duration time.Duration) Title {
	return ConstantRate(int64(packets)*wire.DefaultPacketSize, duration)
}

// lurchingClip plays 1,800 packets in a minute, at between a sixth and over three times its mean rate.
func lurchingClip() Title {
	title := evenTitle(1800, time.Minute)
	title.Deadlines = Curve{
		{}, {Packet: 100, Due: time.Second}, {Packet: 200, Due: 15 * time.Second}, {Packet: 1100, Due: 25 * time.Second},
		{Packet: 1200, Due: 45 * time.Second}, {Packet: 1800, Due: time.Minute},
	}
	return title
}

// planWithoutForecast is New, less the part that takes longest on a long title.
func planWithoutForecast(t *testing.T, title Title, o Options) *Plan {
	t.Helper()
	sc, err := schemeFor(model.Options(o))
	if err != nil {
		t.Fatal(err)
	}
	p, err := planParity(sc, model.Title(title), model.Options(o), 0)
	if err != nil {
		t.Fatalf("%+v: %v", o, err)
	}
	return p
}

func rateInChannels(p *Plan, rate float64) float64 { return rate / p.stream.BitRate(p.stream.Tick) }

func wantFigure(t *testing.T, what string, got, want, within float64) {
	t.Helper()
	if !(math.Abs(got-want) <= within) {
		t.Errorf("%s is %.7g, want %.7g ± %.2g", what, got, want, within)
	}
}

func TestNarrowSchemesNeedNoOptions(t *testing.T) {
	long(t)
	for name, c := range map[string]struct {
		title          Title
		leastBandwidth float64
		longestWait    time.Duration
	}{
		"film":          {ConstantRate(4500e6, 2*time.Hour), 5.95, 275 * time.Second},
		"clip":          {lurchingClip(), 5.5, 16 * time.Second},
		"seven packets": {evenTitle(7, time.Second), 1, time.Second},
		"one byte":      {ConstantRate(1, time.Second), 1, 2 * time.Second},
	} {
		for _, sc := range narrow.Schemes() {
			for _, loss := range []float64{0, 0.01} {
				t.Run(fmt.Sprint(name, "/", sc.Name, "/", loss), func(t *testing.T) {
					p := planWithoutForecast(t, c.title, Options{Scheme: sc.Name, Loss: loss})
					if bandwidth := rateInChannels(p, p.PayloadRate); bandwidth < c.leastBandwidth || bandwidth > DefaultChannels+1e-9 {
						t.Errorf("takes %.3f channels, want %v to %d", bandwidth, c.leastBandwidth, DefaultChannels)
					}
					if p.MaxWait > c.longestWait || p.Groups > wire.MaxGroups {
						t.Errorf("waits %v on %d groups, want at most %v and few enough to serve", p.MaxWait, p.Groups, c.longestWait)
					}
				})
			}
		}
	}
}

// randomNarrowRequest draws a title, at a constant rate or not, and options that the scheme can use.
func randomNarrowRequest(random *rand.Rand, sc model.Scheme) (Title, Options) {
	title := evenTitle(500+random.IntN(2500), time.Minute)
	if random.IntN(2) == 0 {
		title = lurchingClip()
	}
	chosen := func(option model.Option) bool { return sc.Uses.Has(option) && random.IntN(2) == 0 }
	upTo := func(most time.Duration) time.Duration { return time.Duration(random.Int64N(int64(most))) }
	o := Options{Scheme: sc.Name, Loss: 0.01 * float64(random.IntN(2)), Margin: upTo(200 * time.Millisecond)}
	switch {
	case chosen(model.OptWait):
		o.Wait = 4*time.Second + upTo(30*time.Second)
	case chosen(model.OptBandwidth):
		o.Bandwidth = 2 + 6*random.Float64()
	default:
		o.Channels = 2 + random.IntN(7)
	}
	if chosen(0) {
		o.JoinDelay, o.LeaveDelay = upTo(time.Second), upTo(time.Second)
	}
	if chosen(model.OptM) {
		o.M = 1 + random.IntN(6)
	}
	if sc.Uses.Has(model.OptClientChannels) {
		o.ClientChannels = 2 + float64(random.IntN(5))/2
	}
	if sc.MeetsBuffer && chosen(model.OptMaxBuffer) {
		o.MaxBuffer = title.Size/4 + random.Int64N(title.Size)
	}
	return title, o
}

func TestNarrowSchemesKeepEveryLimit(t *testing.T) {
	long(t)
	const requests = 24
	for _, sc := range append(narrow.Schemes(), spread.Scheme()) {
		t.Run(sc.Name, func(t *testing.T) {
			random, planned := rand.New(rand.NewPCG(8, 8)), 0
			for range requests {
				title, o := randomNarrowRequest(random, sc)
				p, err := New(title, o)
				if errors.Is(err, ErrImpossible) {
					continue
				}
				if err == nil {
					err = errors.Join(p.Verify(), brokenNarrowLimit(p, o))
				}
				if planned++; err != nil {
					t.Errorf("%d packets, %+v: %v", title.Deadlines.Packets(), o, err)
				}
			}
			if planned < requests*2/3 {
				t.Errorf("only %d of %d requests could be met", planned, requests)
			}
		})
	}
}

func brokenNarrowLimit(p *Plan, o Options) error {
	const rounding = 1e-9
	switch bandwidth, peak := rateInChannels(p, p.PayloadRate), rateInChannels(p, p.ClientPeakRate); {
	case o.ClientChannels > 0 && peak > o.ClientChannels+rounding:
		return fmt.Errorf("a box takes %v channels", peak)
	case o.Wait == 0 && bandwidth > budget(model.Options(o))+rounding:
		return fmt.Errorf("the bandwidth is %v", bandwidth)
	case o.Wait > 0 && p.MaxWait > o.Wait:
		return fmt.Errorf("the wait is %v", p.MaxWait)
	case o.MaxBuffer > 0 && p.PeakBuffer > o.MaxBuffer:
		return fmt.Errorf("a box holds %d bytes", p.PeakBuffer)
	}
	return nil
}

func TestNarrowSchemesSayWhatToChange(t *testing.T) {
	for _, c := range []struct {
		options Options
		kind    error
		cure    string
	}{
		{Options{Scheme: "cb", Pages: 50, M: 2, Wait: time.Second}, ErrOption, "leave one of them out"},
		{Options{Scheme: "gcb", Channels: 5, Wait: time.Second}, ErrOption, "leave out --channels"},
		{Options{Scheme: "phb", Channels: 5, Bandwidth: 4}, ErrOption, "not both"},
		{Options{Scheme: "gcb", Pages: 50, M: 2, ClientChannels: 0.8}, ErrImpossible, "raise --client-channels"},
		{Options{Scheme: "cb", Pages: 600, M: 1, LeaveDelay: time.Minute}, ErrImpossible, "raise --client-channels"},
		{Options{Scheme: "phb", M: 1, Bandwidth: 0.5}, ErrImpossible, "raise --m"},
		{Options{Scheme: "phb", M: model.MaxPages, Wait: time.Second}, ErrImpossible, "lower --m"},
		{Options{Scheme: "gdb", ClientChannels: 0.5}, ErrOption, "1 or more"},
		{Options{Scheme: "gdb3", ClientChannels: 1.5}, ErrOption, "2 or more"},
		{Options{Scheme: "staircase", ClientChannels: 1.5}, ErrOption, "2 or more"},
		{Options{Scheme: "skyscraper", MaxBuffer: 10_000}, ErrImpossible, "raise --max-buffer"},
		{Options{Scheme: "qhb", Pages: 9, Channels: 3}, ErrOption, "only one of"},
		{Options{Scheme: "qhb", Bandwidth: 0.5}, ErrImpossible, "give more"},
		{Options{Scheme: "gebb", Pages: 1, Wait: time.Millisecond}, ErrImpossible, "raise --wait"},
	} {
		_, err := New(evenTitle(1800, time.Minute), c.options)
		if !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.cure) {
			t.Errorf("%+v: got %v, want %v with %q", c.options, err, c.kind, c.cure)
		}
	}
}

func TestNarrowSchemesLoopTheTitleOnOneChannel(t *testing.T) {
	long(t)
	title := evenTitle(100_003, time.Hour)
	for _, sc := range narrow.Schemes() {
		p, err := New(title, Options{Scheme: sc.Name, Channels: 1})
		if err != nil {
			t.Errorf("%s: %v", sc.Name, err)
			continue
		}
		wantFigure(t, "the bandwidth of "+sc.Name, rateInChannels(p, p.PayloadRate), 1, 0.01)
		if p.Groups == 1 && p.PeakBuffer < title.Size {
			t.Errorf("%s forecasts %d bytes, but a box may hold all %d before it plays", sc.Name, p.PeakBuffer, title.Size)
		}
	}
}
