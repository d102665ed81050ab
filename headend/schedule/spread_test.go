package schedule

import (
	"errors"
	"math"
	"strings"
	"testing"
	"time"
)

func TestSpreadIsWithinTwoPercentOfTheBound(t *testing.T) {
	p := verifiedPlan(t, twoHourTitle(), Options{Channels: 6})
	if bound := 7200 / math.Expm1(6); math.Abs(p.WaitBound.Seconds()-bound) > 0.001 || p.MaxWait < p.WaitBound || p.MaxWait.Seconds() > 1.02*bound {
		t.Errorf("waits %v against a bound of %v", p.MaxWait, p.WaitBound)
	}
	// A group whose loops fill every tick is flat to the packet.
	load := make([]float64, p.Groups)
	for _, l := range p.Schedule.Loops {
		load[l.Channel] += float64(l.Count) / float64(l.Period)
	}
	for group, share := range load {
		if share < 0.995 {
			t.Errorf("group %d is %.4f full", group, share)
		}
	}
}

func TestDefaultPlanForTheReferenceTitle(t *testing.T) {
	long(t)
	o := Options{Loss: DefaultLoss, Margin: DefaultMargin}
	p := verifiedPlan(t, twoHourTitle(), o)
	if p.ParityShare > 0.09 || p.Outage < time.Second || viewingRisk(p.Blocks(), DefaultLoss) >= 0.001 {
		t.Errorf("parity %.3f, outage %v, risk %g", p.ParityShare, p.Outage, viewingRisk(p.Blocks(), DefaultLoss))
	}
	o.Scheme = "gfdpb"
	if slotted := planWithoutForecast(t, twoHourTitle(), o); slotted.MaxWait <= p.MaxWait {
		t.Errorf("gfdpb waits %v and spread %v", slotted.MaxWait, p.MaxWait)
	}
}

// The figure is known from outside: 17,098 blocks of 200 + 13 at 1% loss.
func TestBinomialTail(t *testing.T) {
	if risk := 17098 * moreLostThan(13, 213, 0.01); math.Abs(risk-0.0008) > 0.00005 {
		t.Errorf("risk %g", risk)
	}
}

func TestParitySuitsAnyLengthAndLoss(t *testing.T) {
	long(t)
	for _, packets := range []int{1, 3, 250, 40_000} {
		for _, loss := range []float64{1e-6, 0.01, 0.2, maxLoss} {
			p := verifiedPlan(t, withScenes(evenClip(packets, time.Duration(packets)*20*time.Millisecond), 1), Options{Loss: loss})
			if risk := viewingRisk(p.Blocks(), loss); risk >= stallChance || p.stream.Geometry.Data() != packets {
				t.Errorf("%d packets at %v: risk %g in %v", packets, loss, risk, p.Blocks())
			}
		}
	}
}

func TestSpreadMeetsWhatIsAsked(t *testing.T) {
	long(t)
	title := withScenes(evenClip(60_000, 10*time.Minute), 2)
	plan := func(o Options) *Plan {
		o.Loss, o.Margin = DefaultLoss, DefaultMargin
		return verifiedPlan(t, title, o)
	}
	if p := plan(Options{Bandwidth: 4.5}); math.Abs(rateInChannels(p, p.PayloadRate)-4.5) > 0.001 {
		t.Errorf("4.5 channels became %v", rateInChannels(p, p.PayloadRate))
	}
	if p := plan(Options{BitRate: 5e6}); p.PayloadRate > 5e6+1 || p.PayloadRate < 4.99e6 {
		t.Errorf("5 Mb/s became %v", p.PayloadRate)
	}
	p := plan(Options{Wait: 8 * time.Second})
	if less := plan(Options{BitRate: 0.98 * p.PayloadRate, Channels: p.Groups}); p.MaxWait > 8*time.Second || less.MaxWait <= 8*time.Second {
		t.Errorf("waits %v, and %v with less bandwidth", p.MaxWait, less.MaxWait)
	}
	if p := plan(Options{Outage: 2 * time.Second}); p.Outage < 2*time.Second {
		t.Errorf("covers an outage of %v", p.Outage)
	}
	free := plan(Options{})
	if p := plan(Options{MaxBuffer: free.PeakBuffer / 3}); p.PeakBuffer > free.PeakBuffer/3 || p.MaxWait > free.MaxWait || p.PayloadRate <= free.PayloadRate {
		t.Errorf("capped: %d bytes, %v, %v; free: %d, %v, %v", p.PeakBuffer, p.MaxWait, p.PayloadRate, free.PeakBuffer, free.MaxWait, free.PayloadRate)
	}
}

func TestWrongAndImpossibleRequests(t *testing.T) {
	clip := evenClip(2000, time.Minute)
	for _, c := range []struct {
		title Title
		o     Options
		kind  error
		says  string
	}{
		{clip, Options{Scheme: "pagoda"}, ErrOption, "there are spread"},
		{clip, Options{M: 9}, ErrOption, "does not use --m"},
		{clip, Options{Channels: -1}, ErrOption, "--channels"},
		{clip, Options{Loss: math.NaN()}, ErrOption, "--loss"},
		{clip, Options{Wait: time.Second, Bandwidth: 2}, ErrOption, "leave out --bandwidth"},
		{clip, Options{Wait: time.Millisecond, Margin: time.Second}, ErrImpossible, "longer than the margin"},
		{clip, Options{MaxBuffer: 1}, ErrImpossible, "raise --max-buffer"},
		{clip, Options{Bandwidth: 1e-9}, ErrImpossible, "bandwidth"},
		{ConstantRate(0, time.Hour), Options{}, ErrImpossible, "empty"},
		{ConstantRate(1<<50, time.Hour), Options{}, ErrImpossible, "packets"},
	} {
		if _, err := New(c.title, c.o); !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.says) {
			t.Errorf("%+v: got %v, want %q", c.o, err, c.says)
		}
	}
}
