package playout

import "time"

// updateStall ends a stall whose packet has come, and begins one if the frontier has missed its deadline.
func (p *Playout) updateStall(now time.Duration) {
	if p.state == Stalled {
		p.zero = now - p.buffer.Due(p.stoppedAt)
		if p.buffer.Frontier() <= p.stoppedAt {
			return
		}
		p.endStall(now)
	}

	p.starved = p.state == Playing && p.late(now)
	if p.starved && !p.skip {
		p.beginStall(now)
	}
}

// late reports whether the packet at the frontier has missed its deadline.
func (p *Playout) late(now time.Duration) bool {
	return !p.buffer.Complete() && now > p.zero+p.buffer.Due(p.buffer.Frontier())
}

// beginStall stops the clock at the frontier.
func (p *Playout) beginStall(now time.Duration) {
	p.state = Stalled
	p.stoppedAt = p.buffer.Frontier()

	position := p.buffer.Due(p.stoppedAt)
	p.stallStart = p.zero + position
	p.zero = now - position
	p.stalls = append(p.stalls, Stall{Packet: p.stoppedAt, Start: p.stallStart})
}

// endStall reports the end of the stall, if there is one.
func (p *Playout) endStall(now time.Duration) {
	if p.state == Stalled {
		p.state = Playing
		p.stalls = append(p.stalls, Stall{Packet: p.stoppedAt, Start: p.stallStart, Length: now - p.stallStart, Over: true})
	}
}

// Skips reports whether the packet at the frontier is to be given up.
func (p *Playout) Skips(now time.Duration) bool { return p.skip && p.starved && p.late(now) }

// Starved reports whether the frontier has missed its deadline, and nothing has been played on time since.
func (p *Playout) Starved() bool { return p.starved }

// StallStart is the deadline that the present stall missed.
func (p *Playout) StallStart() time.Duration { return p.stallStart }

// TakeStalls returns the beginnings and ends since the last call. It is valid until the clock is next told anything.
func (p *Playout) TakeStalls() []Stall {
	stalls := p.stalls
	p.stalls = p.stalls[:0]
	return stalls
}
