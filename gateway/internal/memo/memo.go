// Package memo remembers a bounded number of answers that are slow to get.
package memo

import (
	"context"
	"sync"
	"time"
)

// Memo asks once for all who want a key together. It is safe for concurrent use. Errors are not remembered.
type Memo[V any] struct {
	// Limit is the most answers kept. The one used longest ago goes first.
	Limit int
	// Life is how long an answer is good for.
	Life time.Duration
	// Go runs the asking, which outlives a caller that gives up.
	Go func(func())

	mu      sync.Mutex
	answers map[string]*answer[V]
	asking  map[string]*answer[V]
}

type answer[V any] struct {
	done      chan struct{}
	value     V
	err       error
	got, used time.Time
}

// Get returns a good answer, and calls ask if there is none.
func (m *Memo[V]) Get(ctx context.Context, key string, ask func() (V, error)) (value V, err error) {
	a := m.lookUp(key, ask)
	select {
	case <-a.done:
		return a.value, a.err
	case <-ctx.Done():
		return value, ctx.Err()
	}
}

// Last returns the latest answer, however old, and whether it is still good.
func (m *Memo[V]) Last(key string) (value V, good bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if a := m.answers[key]; a != nil {
		return a.value, time.Since(a.got) < m.Life
	}
	return value, false
}

func (m *Memo[V]) lookUp(key string, ask func() (V, error)) *answer[V] {
	m.mu.Lock()
	defer m.mu.Unlock()
	if a := m.answers[key]; a != nil && time.Since(a.got) < m.Life {
		a.used = time.Now()
		return a
	}
	if a := m.asking[key]; a != nil {
		return a
	}
	if m.asking == nil {
		m.answers, m.asking = map[string]*answer[V]{}, map[string]*answer[V]{}
	}
	a := &answer[V]{done: make(chan struct{})}
	m.asking[key] = a
	m.Go(func() {
		defer close(a.done)
		a.value, a.err = ask()
		m.keep(key, a)
	})
	return a
}

func (m *Memo[V]) keep(key string, a *answer[V]) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.asking, key)
	if a.err != nil {
		return
	}
	a.got, a.used, m.answers[key] = time.Now(), time.Now(), a
	if len(m.answers) > m.Limit {
		oldest := key
		for other, b := range m.answers {
			if other != key && (oldest == key || b.used.Before(m.answers[oldest].used)) {
				oldest = other
			}
		}
		delete(m.answers, oldest)
	}
}
