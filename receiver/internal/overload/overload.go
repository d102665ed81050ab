// Package overload limits what a box takes from the groups to what it and its link can carry. It is
// told what each round brought, and answers with a rate. RFC 8085 §4.1 asks this of multicast receivers.
//
// Loss alone does not show overload, and leaving groups on a link that is merely lossy would only lose more.
// So the governor goes in three steps:
//
//  1. Suspicion. Too little arrives for several windows in a row, and there is a second sign, such as a standing queue.
//  2. Trial. It lowers the limit to what did arrive. If the groups that are kept then fare better, the box
//     is overloaded and the limit stays. If not, it takes the limit back and is slower to try again.
//  3. Probes. From time to time it raises the limit by a group, and lowers it again if that does harm.
//
// Rates are in datagrams a second, and instants count from when the viewing began.
package overload

import (
	"math"
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
)

const (
	// headroom is the share of the measured capacity that is used.
	headroom = 0.9
	// leaveTime is how long a network may take to stop a group. IGMP's default is two seconds.
	leaveTime = 4 * time.Second
)

// Viewing is how playback stands.
type Viewing struct {
	// FilmRate is the title's mean rate, which is the most that repair has to bring.
	FilmRate float64
	// Repair says that what the groups do not bring can be fetched.
	Repair bool
	// Reserve is the playing time that is in hand, or zero if repair is not getting through.
	Reserve time.Duration
	// Stalled says that a byte is overdue.
	Stalled bool
}

// Finding is what the last trial showed of a box that is overloaded.
type Finding struct {
	// Usable is the rate that it can be given, and InBox says that the box is the bottleneck and not its link.
	Usable float64
	InBox  bool
}

// Change is what an update has decided.
type Change int

// The changes that are worth telling.
const (
	None       Change = iota
	Overloaded        // a limit has been found to help
	Recovered         // the limit is lifted
)

// Governor sets the limit of one viewing.
type Governor struct {
	meter meter
	// troubled says that the last reading pointed to overload. Suspicious leaves out the first of such a series.
	troubled   bool
	suspicious run
	// quietUntil is when the groups that were last shed will have stopped. Nothing is suspected until then.
	quietUntil time.Duration

	// capacity is the rate that arrived during the overload, or infinity if there is no limit.
	capacity float64
	// choked is the rate that was too much. A probe that reaches it lifts the limit.
	choked  float64
	finding Finding

	trial *trial
	// excusedShare is the share that arrived before the last trial that changed nothing, and excusedUntil ends its hold-off.
	excusedShare float64
	excusedUntil time.Duration
	holdOff      time.Duration

	// probed is the limit that probes have reached, and proved the one before. Zero is none.
	probed, proved float64
	probeAt        time.Duration
	pause          time.Duration
}

// New makes a governor with no limit.
func New() *Governor {
	return &Governor{meter: newMeter(), capacity: math.Inf(1), holdOff: firstHoldOff, pause: firstPause}
}

// Limited reports whether there is a limit.
func (g *Governor) Limited() bool { return !math.IsInf(g.capacity, 1) }

// Next is when it wants a round. A lag can be told from a burst of losses only by looking often.
func (g *Governor) Next(now time.Duration) time.Duration {
	switch {
	case g.troubled:
		return now + queueDelay/2
	case g.Limited():
		return now + cadence.Slow
	}
	return cadence.Never
}

// Finding is valid from the first [Overloaded] on.
func (g *Governor) Finding() Finding { return g.finding }

// Limit is the most that the joined groups may send. KeepFirst says that the first is joined even if it sends more.
func (g *Governor) Limit(v Viewing) (rate float64, keepFirst bool) {
	return max(g.safeLimit(v), g.probed), g.trial != nil || !v.Repair
}

// safeLimit leaves repair room to bring the whole film.
func (g *Governor) safeLimit(v Viewing) float64 {
	limit := headroom * g.capacity
	if v.Repair {
		limit -= v.FilmRate
	}
	return max(limit, 0)
}

// Update is told of each round.
func (g *Governor) Update(now time.Duration, in Intake, v Viewing) Change {
	if g.probed > 0 && v.Repair && v.Reserve < lowReserve { // as after a seek, which must not wait for a window
		g.retreat(now, 0)
	}

	r, complete := g.meter.add(now, in)
	switch {
	case !complete:
		return None
	case g.trial != nil:
		return g.judgeTrial(now, r, in)
	}

	suspected := g.suspect(now, r, in, v)
	switch {
	case suspected && g.probed > 0:
		g.retreat(now, g.proved)
	case suspected:
		g.beginTrial(now, r, in)
	case g.Limited():
		return g.probe(now, in, v)
	}
	return None
}
