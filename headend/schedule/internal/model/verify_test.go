package model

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

// packetASecond is a stream with no parity that plays a packet each second.
func packetASecond(packets int) *Stream {
	title := Title{Size: int64(packets), PacketSize: 1, Deadlines: wire.ConstantRate(packets, time.Duration(packets)*time.Second)}
	return NewStream(title, wire.NoParity(packets))
}

func TestVerifierRejectsMalformedSchedules(t *testing.T) {
	st := packetASecond(4)
	first := Loop{Count: 2, Spacing: 1, Period: 4}
	for want, second := range map[string]Loop{
		"never sent":   {First: 2, Count: 1, Start: 2, Spacing: 1, Period: 4},
		"collide":      {First: 2, Count: 2, Start: 2, Spacing: 1, Period: 6},
		"outside":      {First: 2, Count: 3, Start: 2, Spacing: 1, Period: 8},
		"does not fit": {First: 2, Count: 2, Start: 2, Spacing: 4, Period: 4},
	} {
		_, _, err := LeastDelay(st, Schedule{Channels: []Channel{{Tick: time.Second}}, Loops: []Loop{first, second}})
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

// groupOf is what a box is told about joining the channel of a loop that has it to itself.
func groupOf(s Schedule, l Loop) wire.Group {
	c := s.Channels[l.Channel]
	g := wire.Group{Tick: c.Tick, Join: c.Join}
	if c.LastCycle {
		g.Cycle, g.Phase = s.Period(l), c.Ticks(l.Start)
	}
	return g
}

// delayByTrial plays every origin, and with no boundary also the instant just after each tick.
func delayByTrial(st *Stream, s Schedule, cycle int64) (delay time.Duration) {
	var origins []time.Duration
	for tick := range time.Duration(cycle) {
		if s.Boundary > 0 {
			origins = append(origins, tick*s.Boundary)
		} else {
			origins = append(origins, tick*st.Tick, tick*st.Tick+1, tick*st.Tick-1+time.Duration(cycle)*st.Tick)
		}
	}
	for _, origin := range origins {
		arrival := slices.Repeat([]time.Duration{math.MaxInt64}, st.Packets)
		for _, l := range s.Loops {
			listens := origin + groupOf(s, l).JoinAfter(origin)
			sendTicks(l, int64(listens/st.Tick)+l.Period+2, func(tick int64, packet int) {
				if at := time.Duration(tick) * st.Tick; at >= listens {
					arrival[packet] = min(arrival[packet], at-origin)
				}
			})
		}
		for packet, at := range arrival {
			delay = max(delay, at-st.Due(packet))
		}
	}
	return delay
}

func TestVerifierAgreesWithTryingEveryInstant(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 600 {
		st := packetASecond(6)
		s := Schedule{Boundary: time.Duration(random.IntN(4)) * st.Tick}
		parts, twice := [][2]int{{0, 2}, {2, 4}}, random.IntN(2) == 0
		if twice {
			parts = append(parts, parts[1])
		}
		cycle := int64(1)
		for channel, part := range parts {
			s.Channels = append(s.Channels, Channel{Tick: st.Tick, Join: time.Duration(random.IntN(2)*random.IntN(9)) * st.Tick, LastCycle: random.IntN(3) == 0})
			s.Loops = append(s.Loops, randomLoop(random, channel, part[0], part[1]))
			cycle *= s.Loops[channel].Period / GCD(cycle, s.Loops[channel].Period)
		}
		got, _, err := LeastDelay(st, s)
		want := delayByTrial(st, s, cycle)
		// Two loops out of step are credited only as the better one, which is safe.
		exact := !twice || (&arrivalBound{schedule: s, carriers: s.Loops[1:]}).inStep()
		if err != nil {
			t.Fatalf("%+v: %v", s, err)
		}
		if got < want {
			t.Fatalf("the verifier finds %v, but a trial needs %v: %+v", got, want, s)
		}
		if exact && got > want+1 {
			t.Fatalf("the verifier finds %v, but no trial needs more than %v: %+v", got, want, s)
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
		if err := CheckCollisions(loops); (err != nil) != collides {
			t.Fatalf("%+v: %v", loops, err)
		} else if collides {
			found++
		}
	}
	if found < 300 || found > 2700 {
		t.Errorf("%d of 3000 collide, which tests one side only", found)
	}
}

func TestInterleavingSendsEveryPacketOnce(t *testing.T) {
	for count := 1; count < 30; count++ {
		for interleave := range 32 {
			l := Loop{First: 7, Count: count, Interleave: interleave}
			for i := range count {
				if packet := l.Packet(i); packet < l.First || packet >= l.End() || l.send(packet) != i {
					t.Fatalf("%+v: send %d is packet %d", l, i, packet)
				}
			}
		}
	}
}
