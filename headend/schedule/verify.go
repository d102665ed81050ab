package schedule

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// LateError says that a schedule misses a deadline at some tune-in instant.
type LateError struct {
	Packet int // the coded packet that is latest
	By     time.Duration
}

func (e *LateError) Error() string {
	return fmt.Sprintf("%v: packet %d can be %v late", ErrImpossible, e.Packet, e.By)
}

// Unwrap makes a LateError an [ErrImpossible].
func (e *LateError) Unwrap() error { return ErrImpossible }

// Verify checks that the plan's schedule is well formed and keeps the plan's
// promises, to a preloaded box too, at every tune-in instant. A missed deadline is a [*LateError].
func (p *Plan) Verify() error {
	if err := p.checkSharers(); err != nil {
		return err
	}
	if err := verify(p.stream, p.Schedule, p.reception.Delay-p.reception.Margin); err != nil {
		return err
	}
	return p.verifyPreloaded()
}

// verify checks that a box that starts playing delay after its origin never stalls.
func verify(st *stream, s Schedule, delay time.Duration) error {
	needed, packet, err := leastDelay(st, s)
	if err == nil && needed > delay {
		return &LateError{Packet: packet, By: needed - delay}
	}
	return err
}

// leastDelay is the shortest time from a box's origin to its first byte at which
// no packet is ever late, and the packet that decides it.
func leastDelay(st *stream, s Schedule) (delay time.Duration, binding int, err error) {
	if err := checkForm(st, s); err != nil {
		return 0, 0, err
	}
	if err := checkCollisions(s.Loops); err != nil {
		return 0, 0, err
	}
	delay, binding, err = delayFrom(st, s, 0)
	return max(delay, 0), binding, err
}

// delayFrom is leastDelay for a well-formed schedule and a box that needs only the packets from first on. It may be negative.
func delayFrom(st *stream, s Schedule, first int) (delay time.Duration, binding int, err error) {
	waiting := slices.SortedFunc(slices.Values(s.Loops), byFirst)
	var carriers []Loop
	for delay = math.MinInt64; first < st.packets; {
		for len(waiting) > 0 && waiting[0].First <= first {
			carriers, waiting = append(carriers, waiting[0]), waiting[1:]
		}
		carriers = slices.DeleteFunc(carriers, func(l Loop) bool { return l.end() <= first })
		if len(carriers) == 0 {
			return 0, 0, impossible("packet %d is never sent", first)
		}
		end := slices.MinFunc(carriers, func(a, b Loop) int { return cmp.Compare(a.end(), b.end()) }).end()
		if len(waiting) > 0 {
			end = min(end, waiting[0].First)
		}
		arrival := newArrivalBound(s, carriers, first)
		for packet := first; packet < end; packet++ {
			if needed := arrival.latest(packet) - st.due(packet); needed > delay {
				delay, binding = needed, packet
			}
			if arrival.sameForAll {
				break // deadlines never fall, so the first packet is the tightest
			}
		}
		first = end
	}
	return delay, binding, nil
}

func byFirst(a, b Loop) int { return cmp.Compare(a.First, b.First) }

func checkForm(st *stream, s Schedule) error {
	for i, c := range s.Channels {
		if c.Tick < wire.MinTick || c.Tick > wire.MaxTick {
			return impossible("channel %d would send a packet every %v, outside %v to %v; change the bandwidth or the number of channels",
				i+1, c.Tick, wire.MinTick, wire.MaxTick)
		}
		if c.Join < 0 || c.Join > maxPeriod {
			return impossible("channel %d is joined at %v", i+1, c.Join)
		}
	}
	loops := make([]int, len(s.Channels))
	for _, l := range s.Loops {
		switch {
		case l.Channel < 0 || l.Channel >= len(s.Channels), l.First < 0, l.Count < 1, l.end() > st.packets:
			return impossible("loop %+v lies outside the title or its channels", l)
		case l.Spacing < 1, l.Start < 0, l.Start >= l.Period, int64(l.Count-1) > (l.Period-1)/l.Spacing:
			return impossible("loop %+v does not fit its period", l)
		case l.Period > int64(maxPeriod/s.Channels[l.Channel].Tick):
			return impossible("packet %d would come round less than once in %v; give more bandwidth", l.First, maxPeriod)
		}
		if loops[l.Channel]++; loops[l.Channel] > 1 && s.Channels[l.Channel].LastCycle {
			return impossible("channel %d is joined at its last cycle but has several loops", l.Channel+1)
		}
	}
	return nil
}
