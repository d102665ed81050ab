package model

import (
	"math"
	"time"
)

// WaitBound is the least wait of any fixed-delay scheme on that many channels at a
// constant bit rate: D/(e^K − 1) for a duration D and K channels.
func WaitBound(duration time.Duration, channels float64) time.Duration {
	wait := float64(duration) / math.Expm1(channels)
	return time.Duration(min(wait, float64(MaxPeriod)))
}

// LeastChannels is a bandwidth below which no schedule has that delay. Every
// packet must be sent once in its window, which takes tick/window of a channel.
func (s *Stream) LeastChannels(delay time.Duration) float64 {
	if s.Opening == 0 {
		return s.LeastChannelsFor(0, s.Packets, delay)
	}
	return s.LeastChannelsFor(0, s.Opening, delay) + s.LeastChannelsForRest()
}

// LeastChannelsForRest is [Stream.LeastChannels] for what follows the opening. It is the same at any delay.
func (s *Stream) LeastChannelsForRest() float64 {
	if !s.HasRest() {
		return 0
	}
	return s.LeastChannelsFor(s.Opening, s.Packets, -s.Preload.Lead)
}

// LeastChannelsFor is [Stream.LeastChannels] for the packets from first up to limit, whose windows must never fall.
func (s *Stream) LeastChannelsFor(first, limit int, delay time.Duration) float64 {
	// The sum goes in ever longer steps, to be quick. Each counts its last and
	// longest window for all its packets, so that the result stays a lower bound.
	var channels float64
	for first < limit {
		end := min(first+first/64+1, limit)
		channels += float64(end-first) * float64(s.Tick) / float64(s.Window(delay, end-1))
		first = end
	}
	return channels
}
