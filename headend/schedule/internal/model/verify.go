package model

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// LeastDelay is the shortest time from a box's origin to its first byte at which no
// packet is ever late, whenever the box tunes in. It also returns the packet that decides it.
// It refuses a schedule that is malformed, that leaves a packet out, or whose loops collide.
func LeastDelay(stream *Stream, s Schedule) (delay time.Duration, tightest int, err error) {
	if err := checkChannels(s); err != nil {
		return 0, 0, err
	}
	if err := checkLoops(stream, s); err != nil {
		return 0, 0, err
	}
	if err := CheckCollisions(s.Loops); err != nil {
		return 0, 0, err
	}

	delay, tightest, err = DelayFrom(stream, s, 0)
	return max(delay, 0), tightest, err
}

// DelayFrom is [LeastDelay] for a box that needs only the packets from first on,
// so the delay may be negative. The schedule must be well formed.
func DelayFrom(stream *Stream, s Schedule, first int) (delay time.Duration, tightest int, err error) {
	// Each turn takes a range of packets that the same loops, its carriers, send.
	ahead := slices.SortedFunc(slices.Values(s.Loops), ByFirst)
	var carriers []Loop
	delay = math.MinInt64
	for first < stream.Packets {
		for len(ahead) > 0 && ahead[0].First <= first {
			carriers = append(carriers, ahead[0])
			ahead = ahead[1:]
		}
		carriers = slices.DeleteFunc(carriers, func(l Loop) bool { return l.End() <= first })
		if len(carriers) == 0 {
			return 0, 0, Impossible("packet %d is never sent", first)
		}

		// The range ends where a carrier ends or another loop begins.
		end := slices.MinFunc(carriers, byEnd).End()
		if len(ahead) > 0 {
			end = min(end, ahead[0].First)
		}

		arrival := newArrivalBound(s, carriers, first)
		for packet := first; packet < end; packet++ {
			needed := arrival.latest(packet) - stream.Due(packet)
			if needed > delay {
				delay = needed
				tightest = packet
			}
			if arrival.sameForAll {
				break // deadlines never fall, so the first packet is the tightest
			}
		}
		first = end
	}
	return delay, tightest, nil
}

func byEnd(a, b Loop) int { return cmp.Compare(a.End(), b.End()) }

// checkChannels refuses ticks and joins that are out of range.
func checkChannels(s Schedule) error {
	for i, c := range s.Channels {
		if c.Tick < wire.MinTick || c.Tick > wire.MaxTick {
			return Impossible("channel %d would send a packet every %v, outside %v to %v; change the bandwidth or the number of channels",
				i+1, c.Tick, wire.MinTick, wire.MaxTick)
		}
		if c.Join < 0 || c.Join > MaxPeriod {
			return Impossible("channel %d is joined at %v", i+1, c.Join)
		}
	}
	return nil
}

// checkLoops refuses loops that are malformed. The channels must have been checked.
func checkLoops(stream *Stream, s Schedule) error {
	loopsOn := make([]int, len(s.Channels))
	for _, l := range s.Loops {
		onAChannel := l.Channel >= 0 && l.Channel < len(s.Channels)
		inTitle := l.First >= 0 && l.Count >= 1 && l.End() <= stream.Packets
		if !onAChannel || !inTitle {
			return Impossible("loop %+v lies outside the title or its channels", l)
		}
		if !l.fitsPeriod() {
			return Impossible("loop %+v does not fit its period", l)
		}

		channel := s.Channels[l.Channel]
		if l.Period > int64(MaxPeriod/channel.Tick) {
			return Impossible("packet %d would come round less than once in %v; give more bandwidth", l.First, MaxPeriod)
		}
		loopsOn[l.Channel]++
		if channel.LastCycle && loopsOn[l.Channel] > 1 {
			return Impossible("channel %d is joined at its last cycle but has several loops", l.Channel+1)
		}
	}
	return nil
}

// fitsPeriod reports whether the loop starts within its period, and ends one round before it starts the next.
func (l Loop) fitsPeriod() bool {
	if l.Spacing < 1 || l.Start < 0 || l.Start >= l.Period {
		return false
	}
	return int64(l.Count-1) <= (l.Period-1)/l.Spacing // a product could overflow
}
