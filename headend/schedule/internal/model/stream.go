package model

import (
	"math"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Title has the fields of schedule.Title, where they are explained.
// One is converted to the other, so the compiler keeps the two lists equal.
type Title struct {
	Size       int64
	PacketSize int
	Deadlines  wire.Curve
	Weight     float64
}

// Check refuses a title that cannot be planned. All else here takes a checked title for granted.
func (t Title) Check() error {
	if t.PacketSize < 1 || t.PacketSize > wire.MaxPacketSize {
		return WrongOption("packet size %d is outside 1 to %d", t.PacketSize, wire.MaxPacketSize)
	}
	if t.Size < 1 {
		return Impossible("the title is empty")
	}

	if err := t.Deadlines.Validate(); err != nil {
		return Impossible("%v", err)
	}
	packets := t.Deadlines.Packets()
	if int64(packets) != CeilDiv(t.Size, int64(t.PacketSize)) {
		return WrongOption("the deadline curve has %d packets, which is not the title's size", packets)
	}
	if t.Deadlines.Duration() < time.Duration(packets)*wire.MinTick {
		return Impossible("the title plays more than a packet every %v; lower its bit rate", wire.MinTick)
	}

	if t.Weight < 0 || math.IsNaN(t.Weight) || math.IsInf(t.Weight, 0) {
		return WrongOption("a weight must be a number above 0")
	}
	return nil
}

// Stream is a title with its parity: what a scheme places. Its packets are the
// coded ones, which are numbered through each block's data and then its parity.
type Stream struct {
	Title
	Geometry *wire.Geometry
	// Packets counts the coded packets.
	Packets int
	// Tick is that of a channel at the stream's mean rate, rounded down.
	Tick time.Duration

	// WindowCap, unless zero, is the longest period allowed, which bounds a box's buffer.
	WindowCap time.Duration
	// Outage and LeastWait are what the parity was sized for: it covers that
	// outage only if a box waits at least that long.
	Outage, LeastWait time.Duration

	// Opening, unless zero, counts the coded packets of the blocks that hold the preload.
	// [Stream.SetOpening] sets it together with Preload.
	Opening int
	Preload Preload
}

// NewStream is a title cut into those blocks, with no opening and no cap on its windows.
func NewStream(title Title, blocks []wire.BlockRun) *Stream {
	geometry := wire.NewGeometry(blocks)
	return &Stream{
		Title:    title,
		Geometry: geometry,
		Packets:  geometry.Coded(),
		Tick:     title.Deadlines.Duration() / time.Duration(geometry.Coded()),
	}
}

// Due is a coded packet's deadline, counted from the first byte. A later packet is never
// due earlier. A block with parity is due whole with its first byte, which may be the one to rebuild.
func (s *Stream) Due(packet int) time.Duration {
	if packet >= s.Packets {
		return s.Deadlines.Duration()
	}
	if s.Geometry.Parity() == 0 { // each packet is its own block, so there is none to look up
		return s.Deadlines.Due(packet)
	}
	return s.Deadlines.Due(s.Geometry.OfCoded(packet).FirstData)
}

// Window is the longest period that a packet may have, for a box that
// listens for it from delay before the first byte.
func (s *Stream) Window(delay time.Duration, packet int) time.Duration {
	if s.WindowCap > 0 {
		return min(delay+s.Due(packet), s.WindowCap)
	}
	return delay + s.Due(packet)
}

// BlockStart is the first packet of the block that holds a packet. Past the last block it is the stream's end.
func (s *Stream) BlockStart(packet int) int {
	if packet >= s.Packets {
		return s.Packets
	}
	return s.Geometry.OfCoded(packet).Coded
}

// SplitsBlock reports whether a cut just before that packet falls inside a block.
func (s *Stream) SplitsBlock(cut int) bool { return cut < s.Packets && s.BlockStart(cut) != cut }

// BitRate is the payload of a channel with that tick, in bits a second.
func (s *Stream) BitRate(tick time.Duration) float64 {
	return float64(8*s.PacketSize) / tick.Seconds()
}

// RateOf is the bandwidth of a channel with that tick, as a multiple of the stream's mean rate.
func (s *Stream) RateOf(tick time.Duration) float64 { return float64(s.Tick) / float64(tick) }

// TickAt is the inverse of [Stream.RateOf]. It rounds up, so that the channel never exceeds the rate.
func (s *Stream) TickAt(channels float64) time.Duration {
	return time.Duration(math.Ceil(float64(s.Tick) / channels))
}

// BandwidthOf is the bandwidth of a whole schedule, as a multiple of the stream's mean rate.
func (s *Stream) BandwidthOf(schedule Schedule) float64 {
	var channels float64
	for _, c := range schedule.Channels {
		channels += s.RateOf(c.Tick)
	}
	return channels
}
