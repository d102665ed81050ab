// Package cadence says how often a viewing wakes. At a box's rates receiving
// costs wake-ups, not bytes, so sockets are drained in batches.
//
// A round is one waking of a viewing: it drains the sockets and then calls each
// part. Instants count from when the viewing began.
package cadence

import "time"

// Never is later than any time of a viewing, and far from overflow.
const Never = time.Duration(1 << 62)

const (
	// Slow is the usual time between drains: 25 packets a group at 5 Mb/s.
	Slow = 50 * time.Millisecond
	// Alert is the time between drains while waiting for announcements, slow joins or the end of a stall.
	Alert = 4 * time.Millisecond
	// Fast is the time between drains while the first packets are timed, from which the wait is counted.
	Fast = time.Millisecond
	// Longest is the time between drains when nothing is due soon and the sockets have room.
	Longest = time.Second
	// reserve is how long a process may go without the CPU on top of its sleep, and lose nothing.
	reserve = time.Second
	// QueueTime is how much of a group its socket should hold.
	QueueTime = reserve + Longest/2
	// DrainTime is how long one drain of a socket may take.
	DrainTime = 8 * time.Millisecond
	// batchWork is how long the drains of a round should take together, so a slow box sleeps less.
	batchWork = 2 * DrainTime

	// shortest is the time between drains at gigabit rates.
	shortest = 200 * time.Microsecond
	// Drains come sooner above highFill of a socket's queue, and later below lowFill.
	highFill = 0.4
	lowFill  = 0.25
	// firstBatch is how many packets a group may queue before its socket's room is known.
	firstBatch = 48
)

// Pacer keeps the time between drains as long as the sockets' queues allow.
type Pacer struct {
	// interval is the time between drains. It lies between shortest and Slow.
	interval time.Duration
	// last is when the last round began.
	last time.Duration
	// spare is how long the queues last beyond the reserve, if the sockets tell how full they are.
	// Only while it is above Slow may a viewing sleep for longer than interval.
	spare time.Duration
	// behind says that the last drains left datagrams in a socket.
	behind bool
}

// Drains is how the drains of one round went.
type Drains struct {
	// Fill is the share of the fullest queue that was in use.
	Fill float64
	// Took is how long they took together, and CutShort says that one ran out of time.
	Took     time.Duration
	CutShort bool
}

// NewPacer makes a pacer that has no socket yet.
func NewPacer() Pacer { return Pacer{interval: Slow} }

// firstInterval is the time between drains that is safe for a new socket of a group with that tick.
func firstInterval(tick time.Duration) time.Duration {
	return max(min(Slow, firstBatch*tick), shortest)
}

// Interval is the time between drains when nothing is urgent.
func (p *Pacer) Interval() time.Duration { return p.interval }

// Last is when the last round began.
func (p *Pacer) Last() time.Duration { return p.last }

// Drained is told how a round's drains went.
func (p *Pacer) Drained(now time.Duration, drains Drains) {
	elapsed := now - p.last
	fill := drains.Fill
	p.behind = drains.CutShort

	// A time shorter than Slow holds too few datagrams to tell how long the queue lasts.
	if fill > 0 && elapsed >= Slow {
		lasts := time.Duration(min(float64(elapsed)/fill, float64(time.Hour)))
		trusted := max(2*elapsed, p.spare) // so that a sleep grows by doubling
		p.spare = min(lasts-reserve, trusted)
	}
	if drains.Took > batchWork {
		p.spare = min(p.spare, elapsed/2)
	}

	switch {
	case fill > highFill && p.spare <= 0:
		p.interval = max(p.interval/2, shortest)
	case fill < lowFill && elapsed >= p.interval:
		p.interval = min(p.interval+p.interval/8, Slow)
	}
}

// Idle is told that no socket is open.
func (p *Pacer) Idle() {
	p.interval = Slow
	p.spare = Longest
	p.behind = false
}

// Joined is told of a new socket for a group with that tick, whose room is not known yet.
func (p *Pacer) Joined(tick time.Duration) {
	p.interval = min(p.interval, firstInterval(tick))
	p.spare = 0
}

// Next ends the round that began at now, and says when the next is due. Wanted is the instant
// at which some part must have a round. MaxSleep is the longest that the parts can do without one
// otherwise; if it is below Slow, they get the usual interval.
func (p *Pacer) Next(now, wanted, maxSleep time.Duration) time.Duration {
	p.last = now

	sleep := p.interval
	if sleep == Slow {
		sleep = max(min(p.spare, maxSleep, Longest), Slow)
	}
	soonest := now + min(Fast, p.interval)
	if p.behind {
		return soonest
	}
	return max(min(wanted, now+sleep), soonest)
}
