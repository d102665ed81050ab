package playout

import "time"

// updateStall deals with a frontier that has missed its deadline.
func (p *Playout) updateStall(now time.Duration) {
	b := p.buffer
	if p.state == Stalled {
		if p.zero = now - b.Due(p.heldAt); b.Frontier() <= p.heldAt {
			return
		}
		p.endStall(now)
	}
	if p.starved = p.state == Playing && p.late(now); p.starved && !p.skip {
		p.state, p.heldAt, p.stallStart = Stalled, b.Frontier(), p.zero+b.Due(b.Frontier())
		p.zero = now - b.Due(p.heldAt)
		p.stalls = append(p.stalls, Stall{Packet: p.heldAt, Start: p.stallStart})
	}
}

func (p *Playout) late(now time.Duration) bool {
	return !p.buffer.Complete() && now > p.zero+p.buffer.Due(p.buffer.Frontier())
}

func (p *Playout) endStall(now time.Duration) {
	if p.state == Stalled {
		p.state = Playing
		p.stalls = append(p.stalls, Stall{Packet: p.heldAt, Start: p.stallStart, Length: now - p.stallStart, Over: true})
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
