package model

import (
	"cmp"
	"math"
	"time"
)

// LeastChannels is a bandwidth below which no schedule has that delay: every
// packet must be sent once in its window.
func LeastChannels(st *Stream, delay time.Duration) float64 {
	return LeastChannelsFor(st, 0, cmp.Or(st.Opening, st.Packets), delay) + st.LeastChannelsForRest()
}

// LeastChannelsFor is leastChannels for a range of packets whose windows never fall.
func LeastChannelsFor(st *Stream, first, limit int, delay time.Duration) (channels float64) {
	for first < limit {
		end := min(first+first/64+1, limit)
		channels += float64(end-first) * float64(st.Tick) / float64(st.Window(delay, end-1))
		first = end
	}
	return channels
}

// LeastChannelsForRest is leastChannels for what follows the opening. It is the same at any wait.
func (s *Stream) LeastChannelsForRest() float64 {
	if !s.HasRest() {
		return 0
	}
	return LeastChannelsFor(s, s.Opening, s.Packets, -s.Preload.Lead)
}

// WaitBound is the least wait of any fixed-delay scheme on that many channels at constant bit rate.
func WaitBound(duration time.Duration, channels float64) time.Duration {
	return time.Duration(min(float64(duration)/math.Expm1(channels), float64(MaxPeriod)))
}
