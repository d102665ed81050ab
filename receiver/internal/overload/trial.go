package overload

import (
	"math"
	"time"
)

const (
	// curedRun is how many better windows in a row end a trial.
	curedRun = 2
	// After a trial that changed nothing, the next waits for a time that doubles from firstHoldOff,
	// unless the share that arrives falls below worse times what it was.
	firstHoldOff = 30 * time.Second
	worse        = 0.7
)

// trial is a lower capacity that has not been shown to help yet.
type trial struct {
	// before is the capacity to go back to.
	before float64
	// rate and share are what the groups sent and the part of it that arrived.
	rate, share float64
	// finding is what to report if it helps.
	finding Finding
	// cured are the latest readings that were better.
	cured run
}

// beginTrial lowers the limit to what arrived during the suspicious run.
func (g *Governor) beginTrial(now time.Duration, r reading, in Intake) {
	// What repair took of a link would be free under a plan that fits.
	carried := g.suspicious.rate()
	if !r.inBox {
		carried += g.suspicious.repairRate()
	}

	finding := Finding{Usable: headroom * carried, InBox: r.inBox}
	g.trial = &trial{before: g.capacity, rate: in.Rate, share: g.suspicious.share(), finding: finding}
	g.capacity = min(g.capacity, g.suspicious.rate())
	g.troubled = false
	g.quietUntil = now + leaveTime
}

// judgeTrial ends a trial once the groups that are kept fare better, or should have.
func (g *Governor) judgeTrial(now time.Duration, r reading, in Intake) Change {
	t := g.trial

	// If a fixed rate gets through, the share rises as the groups go. Half of that rise will do.
	expected := min(t.share*t.rate/in.Rate, 1)
	share := r.share(r.queued)
	if !r.silent && share >= (t.share+expected)/2 {
		t.cured.add(r, share)
	} else {
		t.cured = run{}
	}

	// A trial that began with no loss, because repair was crowded out, has none to cure.
	wouldHaveLost := t.cured.sent * (1 - t.share)
	beyondChance := wouldHaveLost >= significant || t.share >= shortShare
	switch {
	case t.cured.count >= curedRun && beyondChance:
		return g.confirm(now)
	case t.cured.count == 0 && now >= g.quietUntil:
		g.trial = nil
		g.capacity = t.before
		g.excusedShare = t.share
		g.excusedUntil = now + g.holdOff
		g.holdOff *= 2
	}
	return None
}

// confirm makes a trial's limit stay.
func (g *Governor) confirm(now time.Duration) Change {
	t := g.trial
	g.trial = nil
	g.probeAt = now + g.pause
	if !math.IsInf(t.before, 1) { // it has only lowered a limit
		return None
	}

	g.choked = t.rate
	g.finding = t.finding
	return Overloaded
}
