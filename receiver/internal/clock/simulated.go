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
	// Sleep moves the time on. It may stop short when a job has ended.
	Sleep(time.Duration)
}

// slowWorld is a world in which jobs take time. In any other, each runs to its end at once.
type slowWorld interface {
	// Go runs a job until it has to wait. It goes on during later calls of Sleep.
	Go(job func())
}

// simulated starts no goroutine. Whoever waits runs the worker's rounds and moves
// the time, so a run is repeatable.
type simulated struct {
	world  World
	start  time.Time
	worker Worker
	// nextRound is when the worker's next round is due.
	nextRound time.Duration
}

// Simulated starts a clock that follows a world.
func Simulated(world World) Clock { return &simulated{world: world, start: world.Now()} }

func (c *simulated) Now() time.Duration { return c.world.Now().Sub(c.start) }

func (c *simulated) Started() time.Time { return c.start }

func (c *simulated) Random(salt uint64) *rand.Rand {
	return rand.New(rand.NewPCG(uint64(c.start.UnixNano()), salt))
}

func (c *simulated) Run(_ context.Context, worker Worker) { c.worker = worker }

func (c *simulated) Go(job func()) {
	if world, ok := c.world.(slowWorld); ok {
		world.Go(job)
	} else {
		job()
	}
}

// Await runs at most one round, and then returns so that the caller can see what has changed.
func (c *simulated) Await(_ context.Context, until time.Duration, _ wakeup.Signal) {
	select {
	case <-c.worker.Wake:
	default:
		if c.worker.Round == nil || until < c.nextRound {
			c.sleepUntil(until)
			return
		}
		c.sleepUntil(c.nextRound)
	}

	c.nextRound = c.worker.Round()
}

func (c *simulated) sleepUntil(t time.Duration) { c.world.Sleep(max(t-c.Now(), 0)) }

func (c *simulated) Wait() {
	end := c.worker.End
	if end == nil {
		return
	}
	c.worker = Worker{}
	end()
}
