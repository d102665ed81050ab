package model

import (
	"math"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Title has the fields of schedule.Title. The two convert to each other.
type Title struct {
	// Size is in bytes. They travel in packets of PacketSize.
	Size       int64
	PacketSize int
	Deadlines  wire.Curve
	// Weight is the title's popularity among those that share channels. Zero is 1.
	Weight float64
}

// Stream is a title with its parity: what a scheme places.
type Stream struct {
	Title
	Geometry *wire.Geometry
	Packets  int
	// Tick is that of a channel at the stream's mean rate, rounded down.
	Tick time.Duration
	// WindowCap, unless zero, is the longest period allowed, which bounds a box's buffer.
	WindowCap time.Duration
	// Outage and leastWait are what the parity was sized for.
	Outage, LeastWait time.Duration
	// Opening, unless zero, counts the coded packets of the blocks that hold the preload.
	Opening int
	Preload Preload
}

func NewStream(title Title, blocks []wire.BlockRun) *Stream {
	geometry := wire.NewGeometry(blocks)
	tick := title.Deadlines.Duration() / time.Duration(geometry.Coded())
	return &Stream{Title: title, Geometry: geometry, Packets: geometry.Coded(), Tick: tick}
}

// Due is a coded packet's deadline after the first byte; it never falls. A block
// with parity is due whole with its first byte, which may be the one to rebuild.
func (s *Stream) Due(packet int) time.Duration {
	if packet >= s.Packets {
		return s.Deadlines.Duration()
	}
	if s.Geometry.Parity() == 0 { // the same, but quicker
		return s.Deadlines.Due(packet)
	}
	return s.Deadlines.Due(s.Geometry.OfCoded(packet).FirstData)
}

// Window is the longest period of a packet, for a box that listens from delay before the first byte.
func (s *Stream) Window(delay time.Duration, packet int) time.Duration {
	if s.WindowCap > 0 {
		return min(delay+s.Due(packet), s.WindowCap)
	}
	return delay + s.Due(packet)
}

// BitRate is the payload rate of a channel with that tick.
func (s *Stream) BitRate(tick time.Duration) float64 { return float64(8*s.PacketSize) / tick.Seconds() }

// TickAt is the tick of a channel that runs at a multiple of the stream's mean rate.
func (s *Stream) TickAt(channels float64) time.Duration {
	return time.Duration(math.Ceil(float64(s.Tick) / channels))
}

// RateOf is the bandwidth of a channel with that tick, in channels.
func (s *Stream) RateOf(tick time.Duration) float64 { return float64(s.Tick) / float64(tick) }

// BandwidthOf is the bandwidth of a whole schedule, in channels.
func (s *Stream) BandwidthOf(schedule Schedule) (channels float64) {
	for _, c := range schedule.Channels {
		channels += s.RateOf(c.Tick)
	}
	return channels
}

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
	if int64(t.Deadlines.Packets()) != CeilDiv(t.Size, int64(t.PacketSize)) {
		return WrongOption("the deadline curve has %d packets, which is not the title's size", t.Deadlines.Packets())
	}
	if t.Deadlines.Duration() < time.Duration(t.Deadlines.Packets())*wire.MinTick {
		return Impossible("the title plays more than a packet every %v; lower its bit rate", wire.MinTick)
	}
	if !(t.Weight >= 0) || math.IsInf(t.Weight, 0) {
		return WrongOption("a weight must be a number above 0")
	}
	return nil
}
