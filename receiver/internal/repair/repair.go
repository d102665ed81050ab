// Package repair decides what to fetch by HTTP: what is about to be due, is
// missing, and cannot be rebuilt. It is told the time, what is due and how each
// request went, and answers with ranges. Package web makes the requests.
//
// A just-in-time block is incomplete until shortly before its deadline even on
// a clean network. So it fetches early only on evidence, and otherwise only
// once the broadcast is overdue.
package repair

import (
	"math/rand/v2"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/backoff"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
)

const (
	// baseLead is how early a stream fetches when it has reason to doubt the
	// broadcast. Each stream adds up to batch at random, so that boxes do not ask in step.
	baseLead = 1200 * time.Millisecond
	// batch is how much playing time beyond the lead it asks for at a time, so that ranges merge.
	batch = 400 * time.Millisecond
	// doubtFor is how long one overdue packet casts doubt on the broadcast.
	doubtFor = 10 * time.Second
	// watchInterval is how often the groups are looked at while a packet within the lead depends on them.
	watchInterval = 150 * time.Millisecond
	// mergeGap is the most held packets fetched again to save a request.
	mergeGap = 4
	// maxRange is the most packets in a request, which bounds its memory.
	maxRange = 256
)

// Buffer is what repair reads of the buffer. Package buffer describes the methods.
type Buffer interface {
	Geometry() *wire.Geometry
	Playhead() int
	Frontier() int
	NextMissing(from int) int
	Due(packet int) time.Duration
	DueBy(t time.Duration) int
	BlockDue(packet int) time.Duration
	Keeps(packet int) bool
	ShortOf(wire.Block) int
	SureRoom() int
	Dropped() int64
}

// Groups is what repair reads of the tuner.
type Groups interface {
	// Doubts reports whether a group that should bring a data packet is in trouble.
	Doubts(now time.Duration, packet int) bool
}

// Outlook is where the viewing stands.
type Outlook struct {
	// Position is the playing time for which packets are wanted now.
	Position time.Duration
	// Grace is how long before its deadline the broadcast is overdue with a block.
	Grace time.Duration
	// Ahead says that playback runs ahead of what the broadcast can keep up with.
	Ahead bool
	// Urgent says that the viewer is waiting, so that few requests matter more than few bytes.
	Urgent bool
	// Reserve, unless zero, is how much playing time to keep in hand, because the box is overloaded.
	Reserve time.Duration
	Groups  Groups
	// First is the first packet that may be fetched. Those before it are on the disk.
	First int
}

// Range is the data packets First to End-1.
type Range struct{ First, End int }

// Planner plans the requests of one viewing. It is in charge of:
//   - judging whether the broadcast is in doubt;
//   - choosing just enough packets of each block, and merging them into ranges;
//   - how many requests are under way, and the pause after a failure (requests.go).
//
// Its instants count from when the viewing began.
type Planner struct {
	buffer Buffer
	random *rand.Rand

	// lead is how long before it is due a block in doubt is fetched.
	lead time.Duration
	// doubtUntil is when the last overdue packet stops casting doubt on the broadcast.
	doubtUntil time.Duration

	// planned is the first data packet that no request covers.
	planned int
	// dropped is the buffer's count of dropped packets when planned was last right.
	dropped int64
	// queue is the requests that have not started, and fetching counts those under way.
	queue    []Range
	fetching int
	// paced says that the box is overloaded, so that a request joins others only from nextTurn on.
	paced    bool
	nextTurn time.Duration
	// busySince is when a request last ended, or began with no other under way.
	busySince time.Duration

	backoff     backoff.Backoff
	succeededAt time.Duration
	// failingSince is when the present run of failures began.
	failingSince time.Duration
	// slowest is the longest that a recent request took. It shrinks by an eighth with each request.
	slowest time.Duration
}

// New makes a planner, which needs [Planner.NewServer] before it plans.
func New(buffer Buffer, random *rand.Rand) *Planner { return &Planner{buffer: buffer, random: random} }

// NewServer forgets the failures and plans so far.
func (p *Planner) NewServer() {
	p.backoff = backoff.Backoff{}
	p.lead = baseLead + time.Duration(p.random.Int64N(int64(batch)))
	p.Replan()
}

// Replan forgets the requests that have not started, and what they were to cover.
func (p *Planner) Replan() {
	p.planned = 0
	p.queue = p.queue[:0]
}

// Update plans requests, which [Planner.Take] gives out. It says when to call it next.
func (p *Planner) Update(now time.Duration, o Outlook) (next time.Duration) {
	b := p.buffer
	p.paced = o.Reserve > 0
	if now < p.backoff.RetryAt {
		return p.backoff.RetryAt
	}

	// The buffer may have dropped what was fetched. Planning starts over once that cannot ask for anything twice.
	idle := p.fetching == 0 && len(p.queue) == 0
	if idle && p.dropped != b.Dropped() {
		p.dropped = b.Dropped()
		p.planned = 0
	}

	first := max(p.planned, b.Frontier(), o.First)
	if !b.Keeps(first) {
		return cadence.Never
	}

	due := b.BlockDue(first)
	overdue := due <= o.Position+o.Grace
	if overdue && first == b.Frontier() {
		p.doubtUntil = now + doubtFor
	}

	var until time.Duration
	switch {
	case due <= o.Position+p.lead && p.inDoubt(now, first, o):
		until = o.Position + p.lead + batch
	case p.paced && len(p.queue) == 0 && due <= o.Position+o.Reserve:
		// The reserve is built a little at a time, as the requests start.
		until = due + batch
	default:
		return cadence.Never
	}
	p.planRanges(first, min(b.DueBy(until), b.Playhead()+b.SureRoom()), o.Urgent)
	return cadence.Never
}

// InHand is how long playback can go on with nothing more.
func (p *Planner) InHand(o Outlook) time.Duration {
	first := max(p.buffer.Frontier(), o.First)
	if first >= p.buffer.Geometry().Data() {
		return cadence.Never
	}
	return p.buffer.Due(first) - o.Position
}

// MaxSleep is how long repair can do without a call of Update. That is until the first missing packet comes within
// the lead. From then on it is short enough to notice that a group has fallen silent, and while the
// broadcast is in doubt it is zero or less, which asks for every round.
func (p *Planner) MaxSleep(now time.Duration, o Outlook) time.Duration {
	first := max(p.buffer.Frontier(), o.First)
	if !p.buffer.Keeps(first) {
		return cadence.Never
	}

	untilLead := p.buffer.BlockDue(first) - o.Position - p.lead
	if p.inDoubt(now, first, o) {
		return untilLead
	}
	return max(untilLead, watchInterval)
}

// inDoubt reports whether there is evidence that the broadcast will not bring a packet in time.
func (p *Planner) inDoubt(now time.Duration, packet int, o Outlook) bool {
	return o.Ahead || o.Reserve > 0 || now < p.doubtUntil || p.buffer.Dropped() > 0 || o.Groups.Doubts(now, packet)
}

// planRanges queues requests for just enough of the packets from first to end-1 to play them.
func (p *Planner) planRanges(first, end int, urgent bool) {
	b := p.buffer
	for first < end && b.Keeps(first) {
		block := b.Geometry().OfData(first)
		for short := b.ShortOf(block); short > 0; short-- {
			first = b.NextMissing(first)
			if first >= block.DataEnd() {
				break
			}
			p.enqueue(first, urgent)
			first++
		}
		first = block.DataEnd()
	}
	p.planned = first
}

// enqueue adds a packet to the last range in the queue if it fits there, and else starts a new range.
func (p *Planner) enqueue(packet int, urgent bool) {
	if len(p.queue) > 0 {
		last := &p.queue[len(p.queue)-1]
		follows := packet >= last.End
		near := urgent || packet-last.End <= mergeGap
		fits := packet-last.First < maxRange
		if p.paced { // on a link little wider than the film, a longer request could run out of time
			fits = fits && p.buffer.Due(packet)-p.buffer.Due(last.First) <= batch
		}
		if follows && near && fits {
			last.End = packet + 1
			return
		}
	}
	p.queue = append(p.queue, Range{First: packet, End: packet + 1})
}
