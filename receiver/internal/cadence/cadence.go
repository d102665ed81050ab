// Package cadence says how often a viewing wakes. At a box's rates receiving
// costs wake-ups, not bytes, so sockets are drained in batches.
package cadence

import "time"

// Never is later than any time of a viewing, and far from overflow.
const Never = time.Duration(1 << 62)

const (
	// Slow is the usual time between drains: 25 packets a group at 5 Mb/s.
	Slow = 50 * time.Millisecond
	// Alert serves while waiting for announcements, slow joins or the end of a stall.
	Alert = 4 * time.Millisecond
	// Fast times the first packets, from which the wait is counted.
	Fast = time.Millisecond
	// Longest is the time between drains when nothing is due soon and the sockets have room.
	Longest = time.Second
	// reserve is how long a process may go without the CPU on top of that, and lose nothing.
	reserve = time.Second
	// QueueTime is how much of a group its socket should hold.
	QueueTime = reserve + Longest/2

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
	interval, last time.Duration
	// spare is how long the queues last beyond the reserve, if the sockets tell how full they are.
	spare time.Duration
}

// NewPacer has no socket yet.
func NewPacer() Pacer { return Pacer{interval: Slow} }

func firstInterval(tick time.Duration) time.Duration {
	return max(min(Slow, firstBatch*tick), shortest)
}

// Interval is the time between drains when nothing is urgent.
func (p *Pacer) Interval() time.Duration { return p.interval }

// Last is when the last round began.
func (p *Pacer) Last() time.Duration { return p.last }

// Drained is told what share of the fullest queue a drain found in use.
func (p *Pacer) Drained(now time.Duration, fill float64) {
	if elapsed := now - p.last; fill > 0 && elapsed >= Slow { // a shorter time holds too few datagrams to tell
		lasts := time.Duration(min(float64(elapsed)/fill, float64(time.Hour)))
		p.spare = min(lasts-reserve, max(2*elapsed, p.spare))
	}
	switch {
	case fill > highFill && p.spare <= 0:
		p.interval = max(p.interval/2, shortest)
	case fill < lowFill && now-p.last >= p.interval:
		p.interval = min(p.interval+p.interval/8, Slow)
	}
}

// Idle is told that no socket is open.
func (p *Pacer) Idle() { p.interval, p.spare = Slow, Longest }

// Joined is told of a new socket for a group with that tick, whose room is not known yet.
func (p *Pacer) Joined(tick time.Duration) {
	p.interval, p.spare = min(p.interval, firstInterval(tick)), 0
}

// Next ends the round that began at now, and says when the next is due. The parts want one
// at wanted, and would like one within calm. With a calm below Slow they get the usual interval.
func (p *Pacer) Next(now, wanted, calm time.Duration) time.Duration {
	interval := p.interval
	if p.last = now; interval == Slow {
		interval = max(min(p.spare, calm, Longest), Slow)
	}
	return max(min(wanted, now+interval), now+min(Fast, p.interval))
}
