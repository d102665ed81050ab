package replay

import (
	"math"
	"slices"
	"time"
)

// This file finds the steps of a capture's clock. A datagram's offset is its stamp less the head-end's time.
// A step moves the offsets of all later datagrams alike, and the stamps leap by as much from one frame to the next.
// No other fault does both:
//   - an outage, and frames that are out of order, leave the offsets as they were;
//   - a head-end that has paused catches up, and a queue grows and drains little by little;
//   - when a head-end's clock is set, or it freezes for long enough that the box sends something, the stamps do not leap.

const (
	// offsetWindow is how long the least offset is looked for, on either side of a step.
	offsetWindow = 500 * time.Millisecond
	// confirmWithin is how long the offsets must stay where a step forward has put them.
	confirmWithin = 10 * time.Second
	// leastStepBack is more than the offsets differ by on a quiet network.
	leastStepBack = 10 * time.Millisecond
	// maxSuspects bounds those of a sender.
	maxSuspects = 256

	// noOffset is above every offset.
	noOffset = time.Duration(math.MaxInt64)
)

// step is how far the capture's clock was set forward. Silence is how long the sender that measured it went unheard around it.
type step struct{ size, silence time.Duration }

// leap is the difference between the stamp of a packet and that of the one before it.
type leap struct {
	packet int64
	size   time.Duration
}

// leaps are the greatest in each direction over some time.
type leaps struct{ forward, back leap }

func (l *leaps) add(latest leap) {
	if latest.size > l.forward.size {
		l.forward = latest
	}
	if latest.size < l.back.size {
		l.back = latest
	}
}

// suspect is a leap that may be a step.
type suspect struct {
	leap
	// sentAt is the head-end's time of the first datagram after the leap, and silence runs from the one before that.
	sentAt, silence time.Duration
	// first is that datagram's offset. The others are the least: before the leap, in the window after it, and from then on.
	first, before, after, later time.Duration
}

// senderClock follows the offsets of one sender's datagrams.
type senderClock struct {
	study *clockStudy
	// window is longer than offsetWindow if the stamps are coarse.
	window time.Duration
	// firstOffset is the least in the window that began at firstSentAt, with the packet firstPacket.
	firstOffset, firstSentAt time.Duration
	firstPacket              int64

	// sentAt is the head-end's time of the latest datagram, and leaps are those since.
	sentAt time.Duration
	leaps  leaps
	// least is the least offset in the window that began at windowStart, and leastBefore that in the window before.
	least, leastBefore, windowStart time.Duration
	suspects                        []suspect
}

func newSenderClock(study *clockStudy, sentAt, offset time.Duration) *senderClock {
	return &senderClock{
		study:       study,
		window:      offsetWindow + study.resolution,
		firstOffset: offset, firstSentAt: sentAt, firstPacket: study.packets,
		sentAt: sentAt,
		least:  offset, leastBefore: offset, windowStart: sentAt,
	}
}

func (c *senderClock) take(sentAt, offset time.Duration) {
	c.suspects = slices.DeleteFunc(c.suspects, func(s suspect) bool {
		over := (sentAt - s.sentAt).Abs() > confirmWithin+c.window
		if over {
			c.decide(s)
		}
		return over
	})
	c.suspectLeaps(sentAt, offset)
	c.leaps = leaps{}
	c.sentAt = sentAt

	for i := range c.suspects {
		s := &c.suspects[i]
		if (sentAt - s.sentAt).Abs() <= c.window {
			s.after = min(s.after, offset)
		} else {
			s.later = min(s.later, offset)
		}
	}

	if (sentAt - c.windowStart).Abs() > c.window {
		c.leastBefore = c.least
		c.least = offset
		c.windowStart = sentAt
	}
	c.least = min(c.least, offset)

	inFirstWindow := (sentAt - c.firstSentAt).Abs() <= c.window
	if inFirstWindow && c.firstOffset-offset <= c.study.resolution+noticeable {
		c.firstOffset = min(c.firstOffset, offset)
	}
}

// suspectLeaps begins to watch a leap since the sender's last datagram, if the offset has moved with it.
func (c *senderClock) suspectLeaps(sentAt, offset time.Duration) {
	before := min(c.least, c.leastBefore)
	silence := (sentAt - c.sentAt).Abs()
	drift := silence / driftShare
	rise := offset - before
	s := suspect{sentAt: sentAt, silence: silence, first: offset, before: before, after: offset, later: noOffset}

	// Where files are in the wrong order the stamps go back far, and the offsets differ only as the network's delay does.
	fell := -rise > leastStepBack+drift && (-rise > -c.leaps.back.size/2 || -rise > clockJump+drift)
	switch {
	case c.leaps.back.size < 0 && fell:
		c.decideAll()
		s.leap = c.leaps.back
	case c.leaps.forward.size > 0 && rise > noticeable+drift+c.study.resolution && len(c.suspects) < maxSuspects:
		s.leap = c.leaps.forward
	default:
		return
	}

	c.suspects = append(c.suspects, s)
	c.least = offset
	c.leastBefore = offset
	c.windowStart = sentAt
}

func (c *senderClock) decideAll() {
	for _, s := range c.suspects {
		c.decide(s)
	}
	c.suspects = c.suspects[:0]
}

func (c *senderClock) decide(s suspect) {
	size := s.after - s.before
	if s.size < 0 || c.steppedForward(s, size) {
		c.study.addStep(s.packet, step{size: size, silence: s.silence})
	}
}

// steppedForward tells a step from time that really passed. A stamp that goes back needs no such proof.
func (c *senderClock) steppedForward(s suspect, size time.Duration) bool {
	resolution := c.study.resolution
	if size <= noticeable || s.size < size-size/64-noticeable/2-resolution {
		return false
	}
	if s.later == noOffset { // the data ends too soon to show more than that nothing began to catch up
		return s.first-s.after <= leastStepBack+size/64+resolution
	}
	return (s.later - s.after).Abs() <= size/8
}
