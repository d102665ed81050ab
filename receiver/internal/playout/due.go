package playout

import (
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
)

// Expect settles which blocks may be rebuilt: those before settled, to which no
// group will add anything, and those due within grace, with which the broadcast
// is overdue. It says when the next block will be overdue or the next packet late.
func (p *Playout) Expect(now, grace time.Duration, settled int) (next time.Duration) {
	b := p.buffer
	p.rebuildEnd = max(settled, b.DueBy(now-p.zero+grace))
	next = cadence.Never
	if p.state == Paused || p.held {
		return next
	}
	// The reader rebuilds its way through what is overdue by itself, up to the frontier.
	for missing := b.NextMissing(b.Playhead()); missing < b.Packets(); missing = b.NextMissing(missing + 1) {
		if next = p.zero + b.BlockDue(missing) - grace; next > now {
			break
		}
		if next = now + cadence.Slow; missing >= b.Frontier() {
			break
		}
		next = cadence.Never
	}
	if p.state == Playing && !b.Complete() {
		next = min(next, p.zero+b.Due(b.Frontier())+1)
	}
	return next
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
	if p.Hurries() {
		return p.buffer.Due(p.buffer.Playhead())
	}
	return now - p.zero
}
