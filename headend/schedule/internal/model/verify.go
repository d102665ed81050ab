package model

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// LeastDelay is the shortest time from a box's origin to its first byte at which
// no packet is ever late, and the packet that decides it.
func LeastDelay(st *Stream, s Schedule) (delay time.Duration, binding int, err error) {
	if err := checkForm(st, s); err != nil {
		return 0, 0, err
	}
	if err := CheckCollisions(s.Loops); err != nil {
		return 0, 0, err
	}
	delay, binding, err = DelayFrom(st, s, 0)
	return max(delay, 0), binding, err
}

// DelayFrom is leastDelay for a well-formed schedule and a box that needs only the packets from first on. It may be negative.
func DelayFrom(st *Stream, s Schedule, first int) (delay time.Duration, binding int, err error) {
	waiting := slices.SortedFunc(slices.Values(s.Loops), ByFirst)
	var carriers []Loop
	for delay = math.MinInt64; first < st.Packets; {
		for len(waiting) > 0 && waiting[0].First <= first {
			carriers, waiting = append(carriers, waiting[0]), waiting[1:]
		}
		carriers = slices.DeleteFunc(carriers, func(l Loop) bool { return l.End() <= first })
		if len(carriers) == 0 {
			return 0, 0, Impossible("packet %d is never sent", first)
		}
		end := slices.MinFunc(carriers, func(a, b Loop) int { return cmp.Compare(a.End(), b.End()) }).End()
		if len(waiting) > 0 {
			end = min(end, waiting[0].First)
		}
		arrival := newArrivalBound(s, carriers, first)
		for packet := first; packet < end; packet++ {
			if needed := arrival.latest(packet) - st.Due(packet); needed > delay {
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

func ByFirst(a, b Loop) int { return cmp.Compare(a.First, b.First) }

func checkForm(st *Stream, s Schedule) error {
	for i, c := range s.Channels {
		if c.Tick < wire.MinTick || c.Tick > wire.MaxTick {
			return Impossible("channel %d would send a packet every %v, outside %v to %v; change the bandwidth or the number of channels",
				i+1, c.Tick, wire.MinTick, wire.MaxTick)
		}
		if c.Join < 0 || c.Join > MaxPeriod {
			return Impossible("channel %d is joined at %v", i+1, c.Join)
		}
	}
	loops := make([]int, len(s.Channels))
	for _, l := range s.Loops {
		switch {
		case l.Channel < 0 || l.Channel >= len(s.Channels), l.First < 0, l.Count < 1, l.End() > st.Packets:
			return Impossible("loop %+v lies outside the title or its channels", l)
		case l.Spacing < 1, l.Start < 0, l.Start >= l.Period, int64(l.Count-1) > (l.Period-1)/l.Spacing:
			return Impossible("loop %+v does not fit its period", l)
		case l.Period > int64(MaxPeriod/s.Channels[l.Channel].Tick):
			return Impossible("packet %d would come round less than once in %v; give more bandwidth", l.First, MaxPeriod)
		}
		if loops[l.Channel]++; loops[l.Channel] > 1 && s.Channels[l.Channel].LastCycle {
			return Impossible("channel %d is joined at its last cycle but has several loops", l.Channel+1)
		}
	}
	return nil
}
