// Package playout is the clock against which bytes are due. It is told the
// time, how far the buffer reaches and the viewer's commands, and answers
// whether the viewing waits, plays, stalls or pauses, and what is due.
//
// A playing time, or position, counts from the title's first byte. Other
// instants, such as now and zero, count from when the viewing began.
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

// Playout is the playback clock of a viewing. It is in charge of:
//   - ending the wait, when the broadcast allows or repair has brought enough;
//   - stopping the clock for a stall, for a reader that is away, and when the viewer holds it;
//   - saying how far the reader may play and rebuild.
//
// The clock shows now less zero. It is stopped by moving zero on at each call.
type Playout struct {
	buffer Buffer
	// skip says to leave out a late packet rather than stall.
	skip bool

	state State
	// zero is when playing time zero is, or was. Stalls and pauses move it on.
	zero time.Duration
	// urgent says not to wait for the broadcast if repair or the buffer can do without it.
	urgent bool

	// While the viewer holds the clock, it stands at the playing time standsAt.
	held     bool
	standsAt time.Duration

	// starved says that the frontier has missed its deadline, and nothing has been played on time since.
	starved bool
	// stoppedAt is the packet at which the clock stands while the state is Stalled or Paused.
	stoppedAt int
	// stallStart is the deadline that the last stall missed.
	stallStart time.Duration
	// stalls are the reports that TakeStalls has not returned yet.
	stalls []Stall

	// rebuildEnd bounds the blocks for which the broadcast need not be awaited any more.
	rebuildEnd int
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

// Cue stops playback until the packet at the playhead can start. If urgent,
// it does not wait for the broadcast if repair or the buffer can do without it.
func (p *Playout) Cue(now time.Duration, urgent bool) {
	p.endStall(now)
	*p = Playout{buffer: p.buffer, skip: p.skip, held: p.held, stalls: p.stalls, state: Waiting, urgent: urgent}
}

// Shift moves the clock's zero on, as the head-end's clock drifts.
func (p *Playout) Shift(by time.Duration) { p.zero += by }

// Update moves from state to state, and says when to call it next.
func (p *Playout) Update(now time.Duration, supply Supply) (next time.Duration) {
	next = cadence.Never
	if p.state == Waiting {
		next = p.updateWait(now, supply)
	}

	p.FollowReader(now)
	if p.state != Waiting && !p.held {
		p.updateStall(now)
	}

	// The longer a stall has lasted, the less it matters to notice its end at once.
	if p.state == Stalled {
		lasted := now - p.stallStart
		next = now + min(max(lasted/50, cadence.Alert), cadence.Slow)
	}
	return next
}

// updateWait ends the wait if playing can start.
func (p *Playout) updateWait(now time.Duration, supply Supply) (next time.Duration) {
	b := p.buffer
	position := b.Due(b.Playhead())
	start := p.StartsAt(now, supply)
	p.zero = max(start, now) - position
	if start > now {
		return start
	}
	if supply.Undecided {
		return cadence.Never
	}

	// An urgent start needs the prefill, or as much of it as the buffer will keep. While repair
	// is bringing that, the broadcast's timeline does not end the wait, for the first bytes may be missing.
	filled := b.Frontier() >= min(b.DueBy(position+Prefill), b.KeepEnd(), b.Playhead()+b.SureRoom())
	onAir := supply.Known && supply.Zero+position <= now
	if (p.urgent && filled) || (onAir && !p.byRepair(supply)) {
		p.PlayFrom(now, position)
	}
	return cadence.Never
}

// byRepair reports whether the wait ends as soon as repair has brought the first bytes.
func (p *Playout) byRepair(supply Supply) bool { return p.urgent && supply.Repair }

// StartsAt is when the wait will end, as far as is known.
func (p *Playout) StartsAt(now time.Duration, supply Supply) time.Duration {
	if p.byRepair(supply) || (p.urgent && p.buffer.Complete()) {
		return now
	}
	return supply.Zero + p.buffer.Due(p.buffer.Playhead())
}

// FollowReader stops the clock at the playhead while the reader is away, and keeps a held clock where it stands.
func (p *Playout) FollowReader(now time.Duration) {
	if p.held && p.state != Waiting {
		p.zero = now - p.standsAt
		return
	}

	// The reader moves the playhead from another goroutine, so it is read only once.
	playhead := p.buffer.Playhead()
	if p.state == Playing && p.readerIsAway(now, playhead) {
		p.state = Paused
		p.stoppedAt = playhead
	}
	if p.state != Paused {
		return
	}

	if playhead == p.stoppedAt {
		p.zero = now - p.buffer.Due(playhead)
	} else {
		p.state = Playing
	}
}

// readerIsAway reports whether the reader has left packets unread for so long that it counts as paused.
func (p *Playout) readerIsAway(now time.Duration, playhead int) bool {
	b := p.buffer
	unread := b.Frontier() - playhead
	if unread <= 0 {
		return false
	}

	position := now - p.zero
	if position-b.Due(playhead) > pauseAfter {
		return true
	}

	// A small buffer runs out sooner than pauseAfter, and that is the reader's doing too.
	return unread >= b.SureRoom() && position > b.Due(b.Frontier())
}

// State is where playback stands.
func (p *Playout) State() State { return p.state }

// Zero is when playing time zero is, or was.
func (p *Playout) Zero() time.Duration { return p.zero }

// Urgent reports whether it is waiting, and is to start ahead of the broadcast.
func (p *Playout) Urgent() bool { return p.state == Waiting && p.urgent }
