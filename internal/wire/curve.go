package wire

import (
	"math/bits"
	"sort"
	"time"
)

// Point says that data packet Packet must reach the decoder Due after the first.
type Point struct {
	Packet int           `json:"packet"`
	Due    time.Duration `json:"due_ns"`
}

// Curve is a title's deadline curve: straight lines between points. It starts
// at {0, 0} and ends at {data packets, duration}; Packet rises and Due never falls.
type Curve []Point

// ConstantRate is the curve of a title whose packets are due at even intervals.
func ConstantRate(packets int, duration time.Duration) Curve {
	return Curve{{}, {Packet: packets, Due: duration}}
}

// Packets is the number of data packets in the title.
func (c Curve) Packets() int { return c[len(c)-1].Packet }

// Duration is the title's playing time.
func (c Curve) Duration() time.Duration { return c[len(c)-1].Due }

// Due is the deadline of a data packet, rounded down. Past the end it is the duration.
func (c Curve) Due(packet int) time.Duration {
	if packet >= c.Packets() {
		return c.Duration()
	}

	i := sort.Search(len(c), func(i int) bool { return c[i].Packet > packet })
	from, to := c[i-1], c[i]
	sinceFrom := scale(int64(to.Due-from.Due), int64(packet-from.Packet), int64(to.Packet-from.Packet))
	return from.Due + time.Duration(sinceFrom)
}

// DueBy counts the data packets whose deadline is at or before t.
func (c Curve) DueBy(t time.Duration) int {
	if t < 0 {
		return 0
	}
	if t >= c.Duration() {
		return c.Packets()
	}

	i := sort.Search(len(c), func(i int) bool { return c[i].Due > t })
	from, to := c[i-1], c[i]

	// Due rounds down, so a packet counts if the line reaches it before t+1. The
	// estimate rounds down too, and may be one short.
	sinceFrom := scale(int64(t+1-from.Due), int64(to.Packet-from.Packet), int64(to.Due-from.Due))
	count := from.Packet + int(sinceFrom)
	for count < to.Packet && c.Due(count) <= t {
		count++
	}
	return count
}

// scale is a*b/c without overflow, for a, b ≥ 0 and a result that fits.
func scale(a, b, c int64) int64 {
	hi, lo := bits.Mul64(uint64(a), uint64(b))
	quotient, _ := bits.Div64(hi, lo, uint64(c))
	return int64(quotient)
}
