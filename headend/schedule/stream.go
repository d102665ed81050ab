package schedule

import (
	"math"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Curve is a deadline curve: straight lines between points that say when a
// packet must reach the decoder. It runs from {0, 0} to {packets, duration}.
type Curve = wire.Curve

// Point is a point of a [Curve]: Packet is due at Due after the first.
type Point = wire.Point

// Title is what the planner must know of a film.
type Title struct {
	// Size is in bytes. They travel in packets of PacketSize.
	Size       int64
	PacketSize int
	Deadlines  Curve
	// Weight is the title's popularity among those that share channels. Zero is 1.
	Weight float64
}

// ConstantRate describes size bytes that play evenly over duration.
func ConstantRate(size int64, duration time.Duration) Title {
	return ConstantRateIn(wire.DefaultPacketSize, size, duration)
}

// ConstantRateIn is [ConstantRate] for packets of another size than 1316 bytes, as on a path with a small MTU.
func ConstantRateIn(packetSize int, size int64, duration time.Duration) Title {
	packets := min(ceilDiv(size, int64(max(packetSize, 1))), math.MaxInt32)
	return Title{Size: size, PacketSize: packetSize, Deadlines: wire.ConstantRate(int(packets), duration)}
}

// stream is a title with its parity: what a scheme places.
type stream struct {
	Title
	geometry *wire.Geometry
	packets  int
	// tick is that of a channel at the stream's mean rate, rounded down.
	tick time.Duration
	// windowCap, unless zero, is the longest period allowed, which bounds a box's buffer.
	windowCap time.Duration
	// outage and leastWait are what the parity was sized for.
	outage, leastWait time.Duration
	// opening, unless zero, counts the coded packets of the blocks that hold the preload.
	opening int
	preload preload
}

func newStream(title Title, blocks []wire.BlockRun) *stream {
	geometry := wire.NewGeometry(blocks)
	tick := title.Deadlines.Duration() / time.Duration(geometry.Coded())
	return &stream{Title: title, geometry: geometry, packets: geometry.Coded(), tick: tick}
}

// due is a coded packet's deadline after the first byte; it never falls. A block
// with parity is due whole with its first byte, which may be the one to rebuild.
func (s *stream) due(packet int) time.Duration {
	if packet >= s.packets {
		return s.Deadlines.Duration()
	}
	if s.geometry.Parity() == 0 { // the same, but quicker
		return s.Deadlines.Due(packet)
	}
	return s.Deadlines.Due(s.geometry.OfCoded(packet).FirstData)
}

// window is the longest period of a packet, for a box that listens from delay before the first byte.
func (s *stream) window(delay time.Duration, packet int) time.Duration {
	if s.windowCap > 0 {
		return min(delay+s.due(packet), s.windowCap)
	}
	return delay + s.due(packet)
}

// bitRate is the payload rate of a channel with that tick.
func (s *stream) bitRate(tick time.Duration) float64 { return float64(8*s.PacketSize) / tick.Seconds() }

// tickAt is the tick of a channel that runs at a multiple of the stream's mean rate.
func (s *stream) tickAt(channels float64) time.Duration {
	return time.Duration(math.Ceil(float64(s.tick) / channels))
}

// waitBound is the least wait of any fixed-delay scheme on that many channels at constant bit rate.
func waitBound(duration time.Duration, channels float64) time.Duration {
	return time.Duration(min(float64(duration)/math.Expm1(channels), float64(maxPeriod)))
}
