package playout

import "time"

// Hold stops the clock at the viewer's word, or lets it go on from where it stood. A wait runs on meanwhile.
func (p *Playout) Hold(now time.Duration, held bool) {
	switch {
	case held == p.held || p.state == Waiting:
	case held:
		if p.state == Stalled {
			p.zero = now - p.buffer.Due(p.heldAt)
		}
		p.endStall(now)
		// A reader that was behind the clock must not be handed what it has missed all at once.
		p.state, p.starved, p.standsAt = Playing, false, min(now-p.zero, p.buffer.Due(p.buffer.Playhead()))
		fallthrough
	default:
		p.zero = now - p.standsAt
	}
	p.held = held
}

// PlayFrom ends a wait at once, with the clock at a playing time.
func (p *Playout) PlayFrom(now, position time.Duration) {
	p.state, p.zero, p.standsAt = Playing, now-position, position
}

// Retime is told that new deadlines put the playhead that much later.
func (p *Playout) Retime(by time.Duration) { p.zero, p.standsAt = p.zero-by, p.standsAt+by }

// Clock is the playing time that the clock shows, once the wait is over.
func (p *Playout) Clock(now time.Duration) time.Duration {
	if p.held {
		return p.standsAt
	}
	return now - p.zero
}

// DueAt is when the clock will show a playing time, if it runs on from now or from the end of the wait.
func (p *Playout) DueAt(now, position time.Duration, supply Supply) time.Duration {
	if p.state == Waiting {
		return p.StartsAt(now, supply)
	}
	return now + position - p.Clock(now)
}
