package tuning

import "time"

const (
	// driftWindow is how long the quickest packet is looked for.
	driftWindow = 5 * time.Second
	// maxDrift, per window, is 500 parts per million.
	maxDrift = driftWindow / 2000
	// clockJump is a change too large to be drift or jitter.
	clockJump = time.Second
)

// headEndClock reads the head-end's clock from the positions of its packets.
// Deadlines and joins must slip with it, or the end of a long film comes late.
type headEndClock struct {
	offset time.Duration // the box's time less the head-end's
	// The offset of this window's quickest packet lies between low and high.
	low, high time.Duration
	sampled   bool
	windowEnd time.Duration
}

// sample takes the offset of a packet that may have been queued for up to waited.
func (c *headEndClock) sample(offset, waited time.Duration) {
	if !c.sampled {
		c.sampled, c.low, c.high = true, offset, offset
	}
	c.low, c.high = min(c.low, offset-waited), min(c.high, offset)
}

// lock takes the samples so far as the offset.
func (c *headEndClock) lock(now time.Duration) time.Duration {
	c.offset, c.sampled, c.windowEnd = c.high, false, now+driftWindow
	return c.offset
}

// drift is how much further the head-end's clock has certainly fallen behind since the last call.
func (c *headEndClock) drift(now time.Duration) time.Duration {
	if now < c.windowEnd || !c.sampled {
		return 0
	}
	before := c.offset
	change := min(max(before, c.low), c.high) - before
	if c.lock(now); change.Abs() > clockJump {
		return 0
	}
	change = min(max(change, -maxDrift), maxDrift)
	c.offset = before + change
	return change
}
