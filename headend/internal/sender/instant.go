package sender

import (
	"math"
	"sync/atomic"
	"time"
)

// instant is a moment in nanoseconds of Unix time. Unlike a time.Time, it can be divided into ticks.
type instant int64

func instantOf(t time.Time) instant { return instant(t.UnixNano()) }

// instantOfTick is when a tick of that length begins, counting ticks from the Unix epoch.
func instantOfTick(tick int64, length time.Duration) instant { return instant(tick * int64(length)) }

// nextTick is the first tick of that length to begin at or after the instant.
func (t instant) nextTick(length time.Duration) int64 {
	return (int64(max(t, 0)) + int64(length) - 1) / int64(length)
}

func (t instant) add(d time.Duration) instant { return t + instant(d) }

func (t instant) sub(earlier instant) time.Duration { return time.Duration(t - earlier) }

// atomicInstant is an instant that several goroutines use.
type atomicInstant struct{ value atomic.Int64 }

func (a *atomicInstant) load() instant { return instant(a.value.Load()) }

func (a *atomicInstant) store(t instant) { a.value.Store(int64(t)) }

// raise stores an instant unless a later one is stored.
func (a *atomicInstant) raise(t instant) {
	for {
		current := a.value.Load()
		if current >= int64(t) || a.value.CompareAndSwap(current, int64(t)) {
			return
		}
	}
}

// never is later than any other instant.
const never = instant(math.MaxInt64)
