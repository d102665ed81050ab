package overload

import (
	"math"
	"time"
)

const (
	// probeTime is how long a probe must do no harm. After one that does, the pause doubles from firstPause to lastPause.
	probeTime  = 5 * time.Second
	firstPause = 5 * time.Second
	lastPause  = 160 * time.Second

	// Reserve is how much playing time repair should keep in hand under a limit, so that a probe cannot cause a stall.
	Reserve = 10 * time.Second
	// A probe needs fullReserve to begin, and ends at lowReserve.
	fullReserve = 8 * time.Second
	lowReserve  = 4 * time.Second
)

// probe lets one more group in when the time has come, or lifts the limit if the box takes what was once too much.
func (g *Governor) probe(now time.Duration, in Intake, v Viewing) Change {
	calm := !g.troubled && (!v.Repair || v.Reserve >= fullReserve)
	if now < g.probeAt || !calm {
		return None
	}

	if g.probed > 0 && in.Rate >= shortShare*g.choked {
		g.capacity = math.Inf(1)
		g.probed, g.proved = 0, 0
		return Recovered
	}
	if in.Shed > 0 {
		// A plan may have many thin groups, and then a probe takes several. One more keeps the limit above any rounding.
		g.proved = g.probed
		g.probed = max(in.Rate, g.probed) + max(in.Shed, v.FilmRate) + 1
		g.probeAt = now + probeTime
	}
	return None
}

// retreat ends a probe that has done harm.
func (g *Governor) retreat(now time.Duration, to float64) {
	g.probed = to
	g.proved = 0
	g.troubled = false
	g.quietUntil = now + leaveTime

	g.pause = min(2*g.pause, lastPause)
	g.probeAt = now + g.pause
}
