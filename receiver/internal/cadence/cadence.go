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
	// QueueTime is how much of a group its socket should hold: enough for a second without the CPU, between two slow drains.
	QueueTime = time.Second + 4*Slow

	// shortest is the time between drains at gigabit rates.
	shortest = 200 * time.Microsecond
	// Drains come sooner above highFill of a socket's queue, and later below lowFill.
	highFill = 0.4
	lowFill  = 0.25
	// firstBatch is how many packets a group may queue before its socket's room is known.
	firstBatch = 48
)

// Pacer keeps the time between drains as long as the sockets' queues allow.
type Pacer struct{ interval, last time.Duration }

// Restart begins again, for groups of which the quickest has that tick.
func (p *Pacer) Restart(tick time.Duration) { p.interval = max(min(Slow, firstBatch*tick), shortest) }

// Interval is the time between drains when nothing is urgent.
func (p *Pacer) Interval() time.Duration { return p.interval }

// Last is when the last round began.
func (p *Pacer) Last() time.Duration { return p.last }

// Drained is told what share of the fullest queue a drain found in use.
func (p *Pacer) Drained(now time.Duration, fill float64) {
	switch {
	case fill > highFill:
		p.interval = max(p.interval/2, shortest)
	case fill < lowFill && now-p.last >= p.interval:
		p.interval = min(p.interval+p.interval/8, Slow)
	}
}

// Next ends the round that began at now, and says when the next is due if the parts want one at wanted.
func (p *Pacer) Next(now, wanted time.Duration) time.Duration {
	p.last = now
	return max(min(wanted, now+p.interval), now+min(Fast, p.interval))
}
