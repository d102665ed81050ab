package model

import (
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Limits of the planner, which bound its time and memory.
const (
	MaxChannels = wire.MaxGroups
	MaxPages    = 1 << 21
	MaxPeriod   = 2 * wire.MaxDuration
)

// The defaults and start rules that schemes must know. Package schedule exports and explains them.
const (
	DefaultScheme   = "spread"
	DefaultChannels = 6
	StartDelay      = "delay"
	StartSlot       = "slot"
)

// BufferAllowance is the factor by which the planner raises its forecast of a box's
// buffer, to cover the tune-in instants that the forecast did not try.
const BufferAllowance = 1.01

const (
	// rebuildTime covers rebuilding the largest block on a slow box.
	rebuildTime = 20 * time.Millisecond
	// clockSlack covers the error in a box's reading of the head-end's clock.
	clockSlack = 5 * time.Millisecond
)

// Options has the fields of schedule.Options, where they are explained.
// One is converted to the other, so the compiler keeps the two lists equal.
type Options struct {
	Scheme                string
	Channels              int
	Bandwidth             float64
	BitRate               float64
	Wait                  time.Duration
	M                     int
	Beta                  int
	Pages                 int
	ClientChannels        float64
	StartRule             string
	Tree                  string
	MaxBuffer             int64
	Margin                time.Duration
	Loss                  float64
	Outage                time.Duration
	JoinDelay, LeaveDelay time.Duration
	Preload               time.Duration
}

// ChannelCount is K: the Channels option, or its default.
func (o Options) ChannelCount() int {
	if o.Channels == 0 {
		return DefaultChannels
	}
	return o.Channels
}

// Budget is the bandwidth in channels, whether it was given as Bandwidth or as Channels.
func (o Options) Budget() float64 {
	if o.Bandwidth > 0 {
		return o.Bandwidth
	}
	return float64(o.ChannelCount())
}

// FullMargin is how long before its deadline every packet is sent: the
// Margin option and, with parity, the time to rebuild a block.
func (o Options) FullMargin() time.Duration {
	if o.Loss > 0 {
		return o.Margin + rebuildTime
	}
	return o.Margin
}

// JoinLead is how long before it needs a group a box asks for it. It includes
// part of the margin, since a late join can cost a whole period.
func (o Options) JoinLead() time.Duration { return o.JoinDelay + o.Margin/2 + clockSlack }

// Handover is how long a part of a box's link lies idle between the last packet
// needed of one group and the first of the next, so that the two never overlap.
func (o Options) Handover() time.Duration { return o.LeaveDelay + o.JoinDelay }

// LinkRate is the client limit in bits a second, headers included, for channels
// with that tick. It is zero without a limit.
func (o Options) LinkRate(packetSize int, tick time.Duration) int64 {
	if o.ClientChannels == 0 {
		return 0
	}
	channelRate := wire.Group{Tick: tick}.WireRate(packetSize)
	// One more keeps the limit above any rounding in a box's sum of its groups' rates.
	return int64(o.ClientChannels*channelRate) + 1
}
