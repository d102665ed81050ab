package overload

import "time"

const (
	// A window in which less than shortShare arrives is short. Repair's own bursts cost the groups
	// some datagrams, so while it stands in for shed groups the bound is repairShare.
	shortShare  = 0.95
	repairShare = 0.75
	// hopelessShare is too little for any parity, and needs no second sign.
	hopelessShare = 0.4
	// After the window in which the trouble began, shortRun more must show it. Where there is no hurry they must also last for longRun.
	shortRun = 2
	longRun  = time.Second
	// significant is how many lost datagrams are not chance. With no second sign they must be more than any burst.
	significant  = 24
	longestBurst = 500
	// longestLag is more than a queue that is draining should hold.
	longestLag = time.Second
)

// suspect counts a reading towards a run, and reports whether that is long enough to act on.
func (g *Governor) suspect(now time.Duration, r reading, in Intake, v Viewing) bool {
	// Repair that works prevents every stall, unless the groups crowd it out.
	crowdedOut := v.Repair && v.Stalled
	secondSign := r.queued || crowdedOut
	share := r.share(secondSign)

	// Under a limit there are two troubles that need no loss. Without repair, even a little loss may cost a whole round.
	evident := (g.Limited() && crowdedOut) || (g.probed > 0 && !v.Repair && r.queued)
	short := share < shortShare
	if g.Limited() && g.probed == 0 && v.Repair {
		short = share < repairShare
	}
	hopeless := share < hopelessShare && in.Groups > 1
	excused := g.probed == 0 && now < g.excusedUntil && share > worse*g.excusedShare

	wasTroubled := g.troubled
	judged := !r.silent && now >= g.quietUntil && !excused
	g.troubled = judged && (evident || (short && secondSign) || hopeless)
	if !g.troubled || !wasTroubled {
		g.suspicious = run{}
		return false
	}

	g.suspicious.add(r, share)
	if g.suspicious.count < shortRun {
		return false
	}
	lost := g.suspicious.lost
	lasted := g.suspicious.length >= longRun
	if evident {
		return true
	}
	if !secondSign {
		return lasted && lost >= longestBurst
	}

	// A head-end or a box that is slow for a moment looks the same, and without repair a needless trial costs stalls later.
	// So there is no hurry unless repair is being hurt, and there is a group to shed.
	hurt := crowdedOut || g.suspicious.gaps >= significant
	urgent := v.Repair && hurt && (in.Groups > 1 || g.Limited())
	if urgent || g.probed > 0 {
		return lost >= significant
	}

	// What only waits in a queue may yet come, unless the queue is very long.
	waiting := r.lag.Seconds() * in.Rate
	lostForGood := max(g.suspicious.gaps, lost-waiting)
	return lasted && (lostForGood >= significant || r.lag >= longestLag)
}
