package schedule

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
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

func TestVerifierRejectsMalformedSchedules(t *testing.T) {
	st := newStream(evenClip(4, 4*time.Second), wire.NoParity(4))
	first := Loop{Count: 2, Spacing: 1, Period: 4}
	for want, second := range map[string]Loop{
		"never sent":   {First: 2, Count: 1, Start: 2, Spacing: 1, Period: 4},
		"collide":      {First: 2, Count: 2, Start: 2, Spacing: 1, Period: 6},
		"outside":      {First: 2, Count: 3, Start: 2, Spacing: 1, Period: 8},
		"does not fit": {First: 2, Count: 2, Start: 2, Spacing: 4, Period: 4},
	} {
		_, _, err := leastDelay(st, Schedule{Channels: []Channel{{Tick: time.Second}}, Loops: []Loop{first, second}})
		if !errors.Is(err, ErrImpossible) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func randomLoop(random *rand.Rand, channel, first, count int) Loop {
	spacing := 1 + random.Int64N(2)
	period := int64(count)*spacing + random.Int64N(3)
	return Loop{Channel: channel, First: first, Count: count, Start: random.Int64N(period), Spacing: spacing, Period: period, Interleave: random.IntN(3)}
}

// sendTicks lists, by going through every tick, when a loop sends each packet.
func sendTicks(l Loop, until int64, each func(tick int64, packet int)) {
	for start := l.Start - l.Period; start < until; start += l.Period {
		for i := range l.Count {
			if tick := start + int64(i)*l.Spacing; tick >= 0 && tick < until {
				each(tick, l.Packet(i))
			}
		}
	}
}

// delayByTrial plays every origin, and with no boundary also the instant just after each tick.
func delayByTrial(st *stream, s Schedule, cycle int64) (delay time.Duration) {
	r := newReception(st, s, 0, Options{})
	var origins []time.Duration
	for tick := range time.Duration(cycle) {
		if s.Boundary > 0 {
			origins = append(origins, tick*s.Boundary)
		} else {
			origins = append(origins, tick*st.tick, tick*st.tick+1, tick*st.tick-1+time.Duration(cycle)*st.tick)
		}
	}
	for _, origin := range origins {
		arrival := slices.Repeat([]time.Duration{math.MaxInt64}, st.packets)
		for _, l := range s.Loops {
			listens := origin + r.Groups[l.Channel].JoinAfter(origin)
			sendTicks(l, int64(listens/st.tick)+l.Period+2, func(tick int64, packet int) {
				if at := time.Duration(tick) * st.tick; at >= listens {
					arrival[packet] = min(arrival[packet], at-origin)
				}
			})
		}
		for packet, at := range arrival {
			delay = max(delay, at-st.due(packet))
		}
	}
	return delay
}

func TestVerifierAgreesWithTryingEveryInstant(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 600 {
		st := newStream(evenClip(6, 6*time.Second), wire.NoParity(6))
		s := Schedule{Boundary: time.Duration(random.IntN(4)) * st.tick}
		parts, twice := [][2]int{{0, 2}, {2, 4}}, random.IntN(2) == 0
		if twice {
			parts = append(parts, parts[1])
		}
		cycle := int64(1)
		for channel, part := range parts {
			s.Channels = append(s.Channels, Channel{Tick: st.tick, Join: time.Duration(random.IntN(2)*random.IntN(9)) * st.tick, LastCycle: random.IntN(3) == 0})
			s.Loops = append(s.Loops, randomLoop(random, channel, part[0], part[1]))
			cycle *= s.Loops[channel].Period / gcd(cycle, s.Loops[channel].Period)
		}
		got, _, err := leastDelay(st, s)
		want := delayByTrial(st, s, cycle)
		// Two loops out of step are credited only as the better one, which is safe.
		exact := !twice || (&arrivalBound{schedule: s, carriers: s.Loops[1:]}).inStep()
		if err != nil || got < want || exact && got > want+1 {
			t.Fatalf("verifier %v, %v; trial %v; %+v", got, err, want, s)
		}
	}
}

func TestCollisionsAreFoundExactly(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	found := 0
	for range 3000 {
		unit := 1 + random.Int64N(2)
		var loops []Loop
		used, collides := map[int64]bool{}, false
		for i := range 2 + random.IntN(2) {
			period := []int64{4, 6, 8, 12, 24}[random.IntN(5)]
			l := Loop{First: 2 * i, Count: 1 + random.IntN(2), Start: random.Int64N(period) * unit, Spacing: 1 + random.Int64N(2), Period: period * unit}
			loops = append(loops, l)
			sendTicks(l, 48, func(tick int64, _ int) { collides, used[tick] = collides || used[tick], true })
		}
		if err := checkCollisions(loops); (err != nil) != collides {
			t.Fatalf("%+v: %v", loops, err)
		} else if collides {
			found++
		}
	}
	if found < 300 || found > 2700 {
		t.Errorf("%d of 3000 collide, which tests one side only", found)
	}
}

func TestNoOutageOfThePromisedLengthTakesMoreThanTheParity(t *testing.T) {
	long(t)
	for seed, o := range []Options{{Loss: 0.01, Outage: time.Second}, {Loss: 0.01, Channels: 2}, {Loss: 0.05, Channels: 3}} {
		p := verifiedPlan(t, withScenes(evenClip(4000, time.Minute), uint64(seed)), o)
		random := rand.New(rand.NewPCG(7, 8))
		for range 500 {
			start, lost := time.Duration(random.Int64N(1<<60)), map[int]int{}
			for _, l := range p.Schedule.Loops {
				for packet := l.First; packet < l.end(); packet++ {
					if block := p.stream.geometry.OfCoded(packet); mod(p.Schedule.sentAt(l, packet)-start, p.Schedule.period(l)) < p.Outage {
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

func TestInterleavingSendsEveryPacketOnce(t *testing.T) {
	for count := 1; count < 30; count++ {
		for interleave := range 32 {
			l := Loop{First: 7, Count: count, Interleave: interleave}
			for i := range count {
				if packet := l.Packet(i); packet < l.First || packet >= l.end() || l.send(packet) != i {
					t.Fatalf("%+v: send %d is packet %d", l, i, packet)
				}
			}
		}
	}
}
