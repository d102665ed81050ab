package headend

import (
	"runtime"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/pagodacast/pagodacast/headend/internal/title"
)

// filmsAtOnce is how many are read together, so that one long or hung one does not hold up the rest.
const filmsAtOnce = 4

// stalledAtOnce is how many films may wait for a stalled ffmpeg or ffprobe without counting among those that are read.
const stalledAtOnce = 32

// workLimits bound the work in progress. Films are read under one of several limits, so that cached
// and newly arrived ones do not queue behind a cold start, nor any behind films that have failed or stall.
type workLimits struct{ cached, cold, arrived, retried, stalled, planning, finishing *semaphore.Weighted }

func newWorkLimits() workLimits {
	return workLimits{
		cached:    semaphore.NewWeighted(2 * filmsAtOnce),
		cold:      semaphore.NewWeighted(filmsAtOnce),
		arrived:   semaphore.NewWeighted(filmsAtOnce),
		retried:   semaphore.NewWeighted(filmsAtOnce),
		stalled:   semaphore.NewWeighted(stalledAtOnce),
		finishing: semaphore.NewWeighted(1),
		planning:  semaphore.NewWeighted(int64(runtime.GOMAXPROCS(0))),
	}
}

// turn is a film's place under one of the limits. Any goroutine may use it.
type turn struct {
	mu    sync.Mutex
	limit *semaphore.Weighted // nil once the turn has ended
}

// moveTo takes a place under another limit, if one is free, and so lets the next film have this one.
func (t *turn) moveTo(other *semaphore.Weighted) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.limit == nil || t.limit == other {
		return
	}

	moved := other.TryAcquire(1)
	if moved {
		t.limit.Release(1)
		t.limit = other
	}
}

func (t *turn) end() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.limit.Release(1)
	t.limit = nil
}

// readingLimit is the limit under which the film takes its next turn.
func (f *film) readingLimit() *semaphore.Weighted {
	l := f.library
	switch {
	case f.backoff > firstRetry:
		return l.limits.retried
	case title.IsReady(l.options.File.CacheDir, f.Path, f.identity()):
		return l.limits.cached
	case f.atStart:
		return l.limits.cold
	default:
		return l.limits.arrived
	}
}
