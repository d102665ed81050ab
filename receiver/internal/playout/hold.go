package playout

import "time"

// Hold stops the clock at the viewer's command, or lets it go on from where it stood. A wait runs on meanwhile.
func (p *Playout) Hold(now time.Duration, held bool) {
	changed := held != p.held
	p.held = held
	if !changed || p.state == Waiting {
		return
	}

	if held {
		p.standStill(now)
	}
	p.zero = now - p.standsAt
}

// standStill chooses where a held clock stands, and ends any stall or pause.
func (p *Playout) standStill(now time.Duration) {
	if p.state == Stalled {
		p.zero = now - p.buffer.Due(p.stoppedAt)
		p.endStall(now)
	}
	p.state = Playing
	p.starved = false

	// A reader that was behind the clock must not be handed what it has missed all at once.
	p.standsAt = min(now-p.zero, p.buffer.Due(p.buffer.Playhead()))
}

// PlayFrom ends a wait at once, with the clock at a playing time.
func (p *Playout) PlayFrom(now, position time.Duration) {
	p.state = Playing
	p.zero = now - position
	p.standsAt = position
}

// Retime is told that new deadlines put the playhead that much later.
func (p *Playout) Retime(by time.Duration) {
	p.zero -= by
	p.standsAt += by
}

// Clock is the playing time that the clock shows, once the wait is over.
func (p *Playout) Clock(now time.Duration) time.Duration {
	if p.held {
		return p.standsAt
	}
	return now - p.zero
}

// DueAt is when the clock will show a playing time, if it runs on from now. During the wait it is when that ends.
func (p *Playout) DueAt(now, position time.Duration, supply Supply) time.Duration {
	if p.state == Waiting {
		return p.StartsAt(now, supply)
	}
	return now + position - p.Clock(now)
}
