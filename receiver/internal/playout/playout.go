// Package playout is the clock against which bytes are due. It is told the
// time, how far the buffer reaches and the viewer's commands, and answers
// whether the viewing waits, plays, stalls or pauses, and what is due.
package playout

import (
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
)

const (
	// Prefill is how much must be playable before a start that runs ahead of the broadcast.
	Prefill = 200 * time.Millisecond
	// pauseAfter is how far the reader may fall behind the playback clock before it counts as paused.
	pauseAfter = 2 * time.Second
	// paceBatch is how much a paced reader is handed ahead of time.
	paceBatch = 10 * time.Millisecond
)

// State is where playback stands.
type State int

// The states, numbered as package receiver numbers them.
const (
	Waiting State = iota // for the first byte, after a cue
	Playing              // every byte so far was there when due
	Stalled              // a byte is overdue
	Paused               // the reader is away
)

// Buffer is what playout reads of the buffer. Package buffer describes the methods.
type Buffer interface {
	Packets() int
	Playhead() int
	Frontier() int
	Complete() bool
	NextMissing(from int) int
	Due(packet int) time.Duration
	DueBy(t time.Duration) int
	BlockDue(packet int) time.Duration
	KeepEnd() int
	SureRoom() int
}

// Supply is what can bring the packets.
type Supply struct {
	// Zero is the earliest that playing time zero can be if the broadcast alone
	// is to be in time. Unless Known, it is only the promise.
	Zero  time.Duration
	Known bool
	// Repair says that fetching works.
	Repair bool
	// Undecided says that playing cannot start yet, whatever the broadcast does.
	Undecided bool
}

// Playout is the playback clock of a viewing.
type Playout struct {
	buffer Buffer
	skip   bool

	// While held the clock stands at standsAt.
	held     bool
	standsAt time.Duration

	state State
	// zero is when playing time zero is, or was. Stalls and pauses move it on.
	zero time.Duration
	// hurry says not to wait for the broadcast if repair or the buffer can do without it.
	hurry bool
	// starved says that the frontier has missed its deadline, and nothing has been played on time since.
	starved bool
	// heldAt is the packet at which a stall or a pause holds the clock.
	heldAt     int
	stallStart time.Duration
	// rebuildEnd bounds the blocks for which the broadcast need not be awaited any more.
	rebuildEnd int
	stalls     []Stall
}

// Stall reports that a stall began or ended.
type Stall struct {
	Packet int
	// Start is the deadline that was missed. Length is set once the stall is Over.
	Start, Length time.Duration
	Over          bool
}

// New makes a clock that waits. With skip, a late packet is left out and the clock runs on.
func New(buffer Buffer, skip bool) *Playout { return &Playout{buffer: buffer, skip: skip} }

// Cue stops playback until the packet at the playhead can start. With hurry
// it does not wait for the broadcast if repair or the buffer can do without it.
func (p *Playout) Cue(now time.Duration, hurry bool) {
	p.endStall(now)
	*p = Playout{buffer: p.buffer, skip: p.skip, held: p.held, stalls: p.stalls, state: Waiting, hurry: hurry}
}

// Shift moves the clock's zero on, as the head-end's clock drifts.
func (p *Playout) Shift(by time.Duration) { p.zero += by }

// Update moves from state to state, and says when to call it next.
func (p *Playout) Update(now time.Duration, supply Supply) (next time.Duration) {
	next = cadence.Never
	if p.state == Waiting {
		next = p.updateWait(now, supply)
	}
	if p.FollowReader(now); p.state != Waiting && !p.held {
		p.updateStall(now)
	}
	if p.state == Stalled {
		next = now + min(max((now-p.stallStart)/50, cadence.Alert), cadence.Slow)
	}
	return next
}

func (p *Playout) updateWait(now time.Duration, supply Supply) (next time.Duration) {
	b := p.buffer
	position := b.Due(b.Playhead())
	start := p.StartsAt(now, supply)
	if p.zero = max(start, now) - position; start > now {
		return start
	}
	if supply.Undecided {
		return cadence.Never
	}
	onAir := supply.Known && supply.Zero+position <= now
	filled := b.Frontier() >= min(b.DueBy(position+Prefill), b.KeepEnd(), b.Playhead()+b.SureRoom())
	if p.hurry && filled || onAir && !p.byRepair(supply) {
		p.PlayFrom(now, position)
	}
	return cadence.Never
}

// byRepair reports whether the wait ends as soon as repair has brought the first bytes.
func (p *Playout) byRepair(supply Supply) bool { return p.hurry && supply.Repair }

// StartsAt is when the wait will end, as far as is known.
func (p *Playout) StartsAt(now time.Duration, supply Supply) time.Duration {
	if p.byRepair(supply) || p.hurry && p.buffer.Complete() {
		return now
	}
	return supply.Zero + p.buffer.Due(p.buffer.Playhead())
}

// FollowReader holds the clock at the playhead while the reader is away.
func (p *Playout) FollowReader(now time.Duration) {
	if p.held && p.state != Waiting {
		p.zero = now - p.standsAt
		return
	}
	b, playhead := p.buffer, p.buffer.Playhead()
	position := b.Due(playhead)
	// A small buffer runs out sooner than pauseAfter, and that is the reader's doing too.
	lag, unread := now-p.zero-position, b.Frontier()-playhead
	if p.state == Playing && unread > 0 && (lag > pauseAfter || unread >= b.SureRoom() && now-p.zero > b.Due(b.Frontier())) {
		p.state, p.heldAt = Paused, playhead
	}
	if p.state == Paused && playhead == p.heldAt {
		p.zero = now - position
	} else if p.state == Paused {
		p.state = Playing
	}
}

// State is where playback stands.
func (p *Playout) State() State { return p.state }

// Zero is when playing time zero is, or was.
func (p *Playout) Zero() time.Duration { return p.zero }

// Hurries reports whether it waits to start ahead of the broadcast.
func (p *Playout) Hurries() bool { return p.state == Waiting && p.hurry }
