package playout

import (
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
)

// Expect decides which blocks may be rebuilt: those before expectedFrom, to which no
// group will add anything, and those due within grace, with which the broadcast
// is overdue. It says when the next block will be overdue or the next packet late.
func (p *Playout) Expect(now, grace time.Duration, expectedFrom int) (next time.Duration) {
	b := p.buffer
	p.rebuildEnd = max(expectedFrom, b.DueBy(now-p.zero+grace))
	if p.state == Paused || p.held {
		return cadence.Never
	}

	next = p.nextOverdue(now, grace)
	if p.state == Playing && !b.Complete() {
		deadline := p.zero + b.Due(b.Frontier())
		next = min(next, deadline+1)
	}
	return next
}

// nextOverdue is when the broadcast will next be overdue with a missing packet.
// If it is so already with one that cannot be rebuilt, it is when to look again.
func (p *Playout) nextOverdue(now, grace time.Duration) time.Duration {
	b := p.buffer
	for missing := b.NextMissing(b.Playhead()); missing < b.Packets(); missing = b.NextMissing(missing + 1) {
		overdueAt := p.zero + b.BlockDue(missing) - grace
		if overdueAt > now {
			return overdueAt
		}

		// The reader rebuilds its way through what is overdue by itself, but only up to the frontier.
		if missing >= b.Frontier() {
			return now + cadence.Slow
		}
	}
	return cadence.Never
}

// RebuildEnd bounds the blocks that may be rebuilt from parity.
func (p *Playout) RebuildEnd() int { return min(p.rebuildEnd, p.buffer.Frontier()) }

// PlayEnd bounds the packets that the reader may have: none during a wait or a hold,
// and for a paced one those that are due. Next is when pacing lets it go on.
func (p *Playout) PlayEnd(now time.Duration, paced bool) (end int, next time.Duration) {
	switch {
	case p.state == Waiting || p.held:
		return 0, cadence.Never
	case paced:
		end = p.buffer.DueBy(now - p.zero + paceBatch)
		return end, p.zero + p.buffer.Due(end)
	}
	return p.buffer.Packets(), cadence.Never
}

// Position is the playing time for which packets are wanted now. It is negative during most of an ordinary wait.
func (p *Playout) Position(now time.Duration) time.Duration {
	if p.Urgent() {
		return p.buffer.Due(p.buffer.Playhead())
	}
	return now - p.zero
}
