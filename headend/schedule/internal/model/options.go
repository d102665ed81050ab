package model

import (
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// LinkRate is the client limit in whole packets, for channels with that tick. It is zero without a limit.
func (o Options) LinkRate(packetSize int, tick time.Duration) int64 {
	if o.ClientChannels == 0 {
		return 0
	}
	return int64(o.ClientChannels*wire.Group{Tick: tick}.WireRate(packetSize)) + 1 // above any rounding in a box's sum
}

// Handover is how long a share of the link lies idle between the last packet
// needed of one group and the first of the next, so that the two never overlap.
func (o Options) Handover() time.Duration { return o.LeaveDelay + o.JoinDelay }

// Limits of the planner, which bound its time and memory.
const (
	MaxChannels = wire.MaxGroups
	MaxPages    = 1 << 21
	MaxLoss     = 0.5
	MaxPeriod   = 2 * wire.MaxDuration
)

// The defaults that schemes must know.
const (
	DefaultScheme   = "spread"
	DefaultChannels = 6
)

// BufferAllowance covers the tune-in instants that the planner's forecast of the buffer did not try.
const BufferAllowance = 1.01

// Start rules.
const (
	StartDelay = "delay" // a fixed delay from tuning in
	StartSlot  = "slot"  // the next slot boundary, then a preload
)

// Options has the fields of schedule.Options, where they are explained. The two convert to each other.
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

// Option is a set of the options that only some schemes use.
type Option uint

const (
	OptChannels Option = 1 << iota
	OptBandwidth
	OptWait
	OptM
	OptBeta
	OptPages
	OptClientChannels
	OptStartRule
	OptTree
	OptMaxBuffer
	OptOutage
	OptPreload
)

// ChannelCount is K, or its default.
func (o Options) ChannelCount() int {
	if o.Channels == 0 {
		return DefaultChannels
	}
	return o.Channels
}

// Budget is the bandwidth in channels, however it was given.
func (o Options) Budget() float64 {
	if o.Bandwidth > 0 {
		return o.Bandwidth
	}
	return float64(o.ChannelCount())
}

const (
	// rebuildTime covers rebuilding the largest block on a slow box.
	rebuildTime = 20 * time.Millisecond
	// clockSlack covers the error in a box's reading of the head-end's clock.
	clockSlack = 5 * time.Millisecond
)

// FullMargin is how long before its deadline every packet is sent.
func (o Options) FullMargin() time.Duration {
	if o.Loss > 0 {
		return o.Margin + rebuildTime
	}
	return o.Margin
}

// JoinLead is early by part of the margin too, since a late join can cost a whole period.
func (o Options) JoinLead() time.Duration { return o.JoinDelay + o.Margin/2 + clockSlack }
