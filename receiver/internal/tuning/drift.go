package tuning

import "time"

const (
	// driftWindow is how long the quickest packet is looked for.
	driftWindow = 5 * time.Second
	// maxDrift is the most drift that is followed in one window: 500 parts per million.
	maxDrift = driftWindow / 2000
	// clockJump is a change too large to be drift or jitter.
	clockJump = time.Second
)

// headEndClock reads the head-end's clock from the positions of its packets.
// Deadlines and joins must slip with it, or the end of a long film comes late.
type headEndClock struct {
	// offset is the box's time less the head-end's, as the quickest packet shows it.
	offset time.Duration
	// If this window has been sampled, the offset of its quickest packet lies between low and high.
	sampled   bool
	low, high time.Duration
	windowEnd time.Duration
}

// sample takes the offset of a packet that may have been queued for up to waited.
func (c *headEndClock) sample(offset, waited time.Duration) {
	if !c.sampled {
		c.sampled = true
		c.low, c.high = offset, offset
	}
	c.low = min(c.low, offset-waited)
	c.high = min(c.high, offset)
}

// lock takes the offset from the samples so far, returns it, and begins a new window.
func (c *headEndClock) lock(now time.Duration) time.Duration {
	c.offset = c.high
	c.sampled = false
	c.windowEnd = now + driftWindow
	return c.offset
}

// drift is how much further the head-end's clock has certainly fallen behind since the last call.
func (c *headEndClock) drift(now time.Duration) time.Duration {
	if now < c.windowEnd || !c.sampled {
		return 0
	}

	// The change that is certain is the least that brings the offset between low and high.
	before := c.offset
	change := min(max(before, c.low), c.high) - before
	c.lock(now)
	if change.Abs() > clockJump {
		return 0 // the new offset stands, and deadlines stay where they are
	}

	change = min(max(change, -maxDrift), maxDrift)
	c.offset = before + change
	return change
}
