package clock

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/pagodacast/pagodacast/internal/wakeup"
)

// World keeps the time of a simulation. Package receivertest's network is one.
type World interface {
	Now() time.Time
	// Sleep moves the time on.
	Sleep(time.Duration)
}

// simulated starts no goroutine: whoever waits does the loop's work and moves
// the time, so a run is repeatable.
type simulated struct {
	world World
	start time.Time
	loop  Worker
	next  time.Duration // when the loop's next round is due
}

// Simulated starts a clock that follows a world.
func Simulated(world World) Clock { return &simulated{world: world, start: world.Now()} }

func (c *simulated) Now() time.Duration { return c.world.Now().Sub(c.start) }

func (c *simulated) Started() time.Time { return c.start }

func (c *simulated) Random(salt uint64) *rand.Rand {
	return rand.New(rand.NewPCG(uint64(c.start.UnixNano()), salt))
}

func (c *simulated) Run(_ context.Context, loop Worker) { c.loop = loop }

func (c *simulated) Go(job func()) { job() }

func (c *simulated) Await(_ context.Context, until time.Duration, _ wakeup.Signal) {
	select {
	case <-c.loop.Wake:
	default:
		if c.loop.Round == nil || until < c.next {
			c.sleepUntil(until)
			return
		}
		c.sleepUntil(c.next)
	}
	c.next = c.loop.Round()
}

func (c *simulated) sleepUntil(t time.Duration) { c.world.Sleep(max(t-c.Now(), 0)) }

func (c *simulated) Wait() {
	if loop := c.loop; loop.End != nil {
		c.loop = Worker{}
		loop.End()
	}
}
