package receiver

import (
	"context"
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/virtual"
)

// never is later than any time of a stream, and far from overflow.
const never = time.Duration(1 << 62)

// clock counts monotonic time from its start, so a wall clock that jumps does not matter.
type clock struct {
	start time.Time
	world virtual.World // nil in real time
}

func newClock(network Network) clock {
	if world, ok := network.(virtual.World); ok {
		return clock{world.Now(), world}
	}
	return clock{start: time.Now()}
}

func (c clock) now() time.Duration {
	if c.world != nil {
		return c.world.Now().Sub(c.start)
	}
	return time.Since(c.start)
}

func (c clock) sleep(ctx context.Context, d time.Duration) error {
	if c.world != nil {
		c.world.Sleep(d)
		return ctx.Err()
	}
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err()
}

// nextRound is the first time after t that is a whole multiple of interval on the wall clock.
func (c clock) nextRound(t, interval time.Duration) time.Duration {
	wall := c.start.Add(t)
	return t + wall.Truncate(interval).Add(interval).Sub(wall)
}

// signal wakes whoever waits on a channel of capacity one, now or next.
func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
