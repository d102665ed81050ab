package receiver

import (
	"fmt"
	"math"
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/overload"
)

// Bottleneck is what cannot carry all the groups that a title's plan wants joined.
type Bottleneck int

// The bottlenecks.
const (
	BottleneckNone Bottleneck = iota // no overload has been found
	BottleneckLink                   // datagrams are lost before they reach the stream's sockets
	BottleneckBox                    // they reach the sockets faster than the box takes them in
)

func (b Bottleneck) String() string { return nameOf(int(b), "none", "link", "box") }

// Overload tells how a viewing has fared on a link or a box that is too slow for its plan. Such a viewing
// leaves the groups that it needs last, tries them again from time to time, and fetches what it misses if it has repair.
type Overload struct {
	// Count is how often the viewing has become overloaded, and Cause what was too slow the last time.
	Count int
	Cause Bottleneck
	// Shed is how many groups it is staying away from now.
	Shed int
	// ClientChannels is the head-end's --client-channels under which a plan would have fitted.
	// It errs low on a box that was busy with other work. At 1 or less there is no such plan.
	ClientChannels float64
}

// String names the cause and the cure, or is empty if there has been no overload.
func (o Overload) String() string {
	if o.Count == 0 {
		return ""
	}

	cause := fmt.Sprintf("the %v cannot carry all of the title's groups", o.Cause)
	if o.Cause == BottleneckBox {
		cause = "the box cannot keep up with all of the title's groups"
	}
	if o.ClientChannels <= 1 {
		return cause + ", and has taken in too little for any --client-channels; it needs repair or a lower bit rate"
	}
	return fmt.Sprintf("%s; send it with --client-channels %g", cause, o.ClientChannels)
}

// recording is a network that plays back what another box received, so that leaving a group could only lose some of that.
type recording interface{ Recorded() }

// govern tells the governor what a round has brought, and gives the tuner its limit. It returns when it is next due.
func (s *Stream) govern(now time.Duration, intake overload.Intake) (next time.Duration) {
	if _, recorded := s.config.Network.(recording); recorded {
		return cadence.Never
	}

	seconds := s.title.Deadlines.Duration().Seconds()
	viewing := overload.Viewing{
		FilmRate: float64(s.buffer.Packets()) / seconds,
		Repair:   s.source != nil && !s.repair.Down(now),
		Stalled:  s.playout.Starved(),
	}
	if s.governor.Limited() && s.repair.GetsThrough(now) {
		viewing.Reserve = s.repair.InHand(s.outlook(now))
	}

	intake.Fetched = float64(s.web.TakeFetched()) / float64(s.title.PacketSize)

	switch s.governor.Update(now, intake, viewing) {
	case overload.Overloaded:
		s.recorder.overloaded(s.governor.Finding(), float64(s.buffer.Geometry().Coded())/seconds)
		s.config.Logger.Warn("overloaded, so groups are left for a while", "why", s.recorder.Overload.String(), "repair", viewing.Repair)
	case overload.Recovered:
		s.config.Logger.Info("no longer overloaded")
	}

	s.tuner.SetLimit(s.governor.Limit(viewing))
	return s.governor.Next(now)
}

// overloaded records a finding. A channel has channelRate datagrams a second: the title's mean, with its parity.
func (r *recorder) overloaded(finding overload.Finding, channelRate float64) {
	r.Overload.Count++
	r.Overload.ClientChannels = math.Floor(10*finding.Usable/channelRate) / 10
	r.Overload.Cause = BottleneckLink
	if finding.InBox {
		r.Overload.Cause = BottleneckBox
	}
}
