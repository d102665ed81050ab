package model

import (
	"cmp"
	"time"
)

// Schedule is the form in which every scheme ends. Package schedule hands users
// a copy of it, in types of the same names.
type Schedule struct {
	Channels []Channel
	Loops    []Loop
	// Boundary, unless zero, puts a box's origin at the next whole multiple of it in Unix time.
	Boundary time.Duration
	// Pages is the count that the scheme packs, before rounding to whole packets.
	Pages int

	// PagePackets and WaitSlots are the size of a page and the wait in slots. Only a
	// schedule of equal pages in slots has them, so that it can be printed as a tree.
	PagePackets, WaitSlots int
}

// Channel is one multicast group: a datagram at every whole multiple of Tick in Unix time.
type Channel struct {
	Tick time.Duration
	// Join is when a box needs the channel, counted from its origin.
	Join time.Duration
	// LastCycle moves Join back to the last start of the channel's one loop.
	LastCycle bool
	// PreloadedJoin takes the place of Join for a box that holds the opening.
	PreloadedJoin time.Duration
}

// Loop sends Count coded packets, from First on, over and over on one channel.
// Its i-th send is at tick Start + i×Spacing, plus every multiple of Period.
// It converts to schedule.Loop, which states the limits of the fields.
type Loop struct {
	Channel                int
	First, Count           int
	Start, Spacing, Period int64
	Interleave             int
}

// End is the packet after the loop's last.
func (l Loop) End() int { return l.First + l.Count }

// interleaved reports whether the loop sends its packets out of order. It then makes
// Interleave passes over them: pass p sends offsets p, p+Interleave, p+2×Interleave
// and so on. The first Count%Interleave passes are one send longer than the others.
func (l Loop) interleaved() bool { return l.Interleave > 1 && l.Interleave < l.Count }

// Packet is the coded packet of the loop's i-th send.
func (l Loop) Packet(i int) int {
	if !l.interleaved() {
		return l.First + i
	}

	shortPass := l.Count / l.Interleave
	longPass := shortPass + 1
	longPasses := l.Count % l.Interleave
	if i < longPasses*longPass {
		return l.First + i/longPass + i%longPass*l.Interleave
	}
	i -= longPasses * longPass
	return l.First + longPasses + i/shortPass + i%shortPass*l.Interleave
}

// send is the inverse of [Loop.Packet].
func (l Loop) send(packet int) int {
	offset := packet - l.First
	if !l.interleaved() {
		return offset
	}

	pass := offset % l.Interleave
	earlierSends := pass*(l.Count/l.Interleave) + min(pass, l.Count%l.Interleave)
	return earlierSends + offset/l.Interleave
}

// ByFirst orders loops by their first packets.
func ByFirst(a, b Loop) int { return cmp.Compare(a.First, b.First) }

// Ticks is the time that n ticks take.
func (c Channel) Ticks(n int64) time.Duration { return time.Duration(n) * c.Tick }

// SentAt is one of the Unix times at which a loop sends a packet. The others are whole periods away.
func (s Schedule) SentAt(l Loop, packet int) time.Duration {
	return s.Channels[l.Channel].Ticks(l.Start + int64(l.send(packet))*l.Spacing)
}

// Period is the time that one round of a loop takes.
func (s Schedule) Period(l Loop) time.Duration { return s.Channels[l.Channel].Ticks(l.Period) }

// AddChannel adds a channel with one loop, which sends count packets in order, once every period ticks.
func (s *Schedule) AddChannel(c Channel, first, count int, period int64) {
	s.Loops = append(s.Loops, Loop{Channel: len(s.Channels), First: first, Count: count, Spacing: 1, Period: period})
	s.Channels = append(s.Channels, c)
}
