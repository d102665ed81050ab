package model

import (
	"time"
)

// Schedule is the form in which every scheme ends.
type Schedule struct {
	Channels []Channel
	Loops    []Loop
	// Boundary, unless zero, makes a box count its wait from the next whole
	// multiple of Boundary in Unix time, and not from the moment it tunes in.
	Boundary time.Duration
	// Pages is the count that the scheme packs, before rounding to whole packets.
	Pages int

	// A schedule of equal pages in slots records their size, and its wait in slots, for its tree.
	PagePackets, WaitSlots int
}

// Channel is one multicast group: a datagram at every whole multiple of Tick in Unix time.
type Channel struct {
	Tick time.Duration
	// Join is when a box needs the channel, after it starts counting its wait.
	Join time.Duration
	// LastCycle moves Join back to the last start of the channel's one loop.
	LastCycle bool

	// PreloadedJoin takes the place of Join for a box that holds the opening.
	PreloadedJoin time.Duration
}

// Loop sends the coded packets First to First+Count-1 over and over on one
// channel. Its i-th send is at tick Start + i×Spacing, plus every multiple of Period.
type Loop struct {
	Channel      int
	First, Count int
	// Start is below Period, and (Count-1)×Spacing is too.
	Start, Spacing, Period int64
	// Interleave, if above one, orders the sends in passes that each take every
	// Interleave-th packet, so that an outage costs each block only a few.
	Interleave int
}

// Packet is the coded packet of the loop's i-th send.
func (l Loop) Packet(i int) int {
	if l.Interleave <= 1 || l.Interleave >= l.Count {
		return l.First + i
	}
	perPass, longPasses := l.Count/l.Interleave, l.Count%l.Interleave
	if inLong := longPasses * (perPass + 1); i >= inLong {
		return l.First + longPasses + (i-inLong)/perPass + (i-inLong)%perPass*l.Interleave
	}
	return l.First + i/(perPass+1) + i%(perPass+1)*l.Interleave
}

// send is the inverse of Packet.
func (l Loop) send(packet int) int {
	offset := packet - l.First
	if l.Interleave <= 1 || l.Interleave >= l.Count {
		return offset
	}
	pass := offset % l.Interleave
	return pass*(l.Count/l.Interleave) + min(pass, l.Count%l.Interleave) + offset/l.Interleave
}

func (l Loop) End() int { return l.First + l.Count }

// Ticks is the time that n ticks take.
func (c Channel) Ticks(n int64) time.Duration { return time.Duration(n) * c.Tick }

// SentAt is one of the Unix times at which a loop sends a packet.
func (s Schedule) SentAt(l Loop, packet int) time.Duration {
	return s.Channels[l.Channel].Ticks(l.Start + int64(l.send(packet))*l.Spacing)
}

func (s Schedule) Period(l Loop) time.Duration { return s.Channels[l.Channel].Ticks(l.Period) }

// AddRun adds a channel that loops count packets in order, once every period ticks.
func (s *Schedule) AddRun(c Channel, first, count int, period int64) {
	s.Loops = append(s.Loops, Loop{Channel: len(s.Channels), First: first, Count: count, Spacing: 1, Period: period})
	s.Channels = append(s.Channels, c)
}
