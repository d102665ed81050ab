// Package memo remembers a bounded number of answers that are slow to get.
package memo

import (
	"context"
	"sync"
	"time"
)

// Memo remembers answers by key, and asks only once for all who want a key at the same time.
// Errors are not remembered. It is safe for concurrent use.
type Memo[V any] struct {
	// Limit is the most answers kept. The one used longest ago goes first.
	Limit int
	// Life is how long an answer is good for.
	Life time.Duration
	// Go starts the goroutine that asks, which outlives a caller that gives up.
	Go func(func())

	// mu guards the maps, and the times in their answers.
	mu sync.Mutex
	// answers have come, and pending ones are being asked for.
	answers, pending map[string]*answer[V]
}

type answer[V any] struct {
	// done is closed once value and err are set.
	done          chan struct{}
	value         V
	err           error
	gotAt, usedAt time.Time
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
		return a.value, time.Since(a.gotAt) < m.Life
	}
	return value, false
}

// lookUp returns an answer that is good or pending, and starts to ask if there is neither.
func (m *Memo[V]) lookUp(key string, ask func() (V, error)) *answer[V] {
	m.mu.Lock()
	defer m.mu.Unlock()

	if a := m.answers[key]; a != nil && time.Since(a.gotAt) < m.Life {
		a.usedAt = time.Now()
		return a
	}
	if a := m.pending[key]; a != nil {
		return a
	}

	if m.pending == nil {
		m.answers = map[string]*answer[V]{}
		m.pending = map[string]*answer[V]{}
	}
	a := &answer[V]{done: make(chan struct{})}
	m.pending[key] = a
	m.Go(func() {
		defer close(a.done)
		a.value, a.err = ask()
		m.keep(key, a)
	})
	return a
}

// keep is told that a pending answer has come.
func (m *Memo[V]) keep(key string, a *answer[V]) {
	m.mu.Lock()
	defer m.mu.Unlock()

	delete(m.pending, key)
	if a.err != nil {
		return
	}

	a.gotAt = time.Now()
	a.usedAt = a.gotAt
	m.answers[key] = a
	if len(m.answers) > m.Limit {
		delete(m.answers, m.leastRecentlyUsed(key))
	}
}

// leastRecentlyUsed is the key of the answer to drop. That is the newest only if there is no other.
func (m *Memo[V]) leastRecentlyUsed(newest string) string {
	oldest := newest
	for key, a := range m.answers {
		if key == newest {
			continue
		}
		if oldest == newest || a.usedAt.Before(m.answers[oldest].usedAt) {
			oldest = key
		}
	}
	return oldest
}
