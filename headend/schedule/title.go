package schedule

import (
	"math"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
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
	packets := min(model.CeilDiv(size, int64(max(packetSize, 1))), math.MaxInt32)
	return Title{Size: size, PacketSize: packetSize, Deadlines: wire.ConstantRate(int(packets), duration)}
}
