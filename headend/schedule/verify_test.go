package schedule

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

func TestVerifierRejectsOnePeriodMadeTooLong(t *testing.T) {
	for _, o := range []Options{{Scheme: "gfdpb", Channels: 3, M: 9}, {Scheme: "spread"}} {
		plan := verifiedPlan(t, evenClip(5000, time.Minute), o)
		for _, i := range []int{0, len(plan.Schedule.Loops) / 2} {
			spoiled := *plan
			spoiled.Schedule.Loops = slices.Clone(plan.Schedule.Loops)
			loop := &spoiled.Schedule.Loops[i]
			loop.Period *= 2
			if late, ok := errors.AsType[*LateError](spoiled.Verify()); !ok || late.Packet != loop.First || late.By <= 0 {
				t.Errorf("%s, loop %d: %v", o.Scheme, i, spoiled.Verify())
			}
		}
	}
}

func TestNoOutageOfThePromisedLengthTakesMoreThanTheParity(t *testing.T) {
	long(t)
	for seed, o := range []Options{{Loss: 0.01, Outage: time.Second}, {Loss: 0.01, Channels: 2}, {Loss: 0.05, Channels: 3}} {
		p := verifiedPlan(t, withScenes(evenClip(4000, time.Minute), uint64(seed)), o)
		s := p.Schedule.toModel()
		random := rand.New(rand.NewPCG(7, 8))
		for range 500 {
			start, lost := time.Duration(random.Int64N(1<<60)), map[int]int{}
			for _, l := range s.Loops {
				for packet := l.First; packet < l.End(); packet++ {
					if block := p.stream.Geometry.OfCoded(packet); model.Mod(s.SentAt(l, packet)-start, s.Period(l)) < p.Outage {
						if lost[block.Coded]++; lost[block.Coded] > block.Parity {
							t.Fatalf("%+v: %v at %v breaks %+v", o, p.Outage, start, block)
						}
					}
				}
			}
		}
		if p.Outage < 100*time.Millisecond {
			t.Errorf("%+v covers only %v", o, p.Outage)
		}
	}
}
