package gateway

import (
	"context"
	"sync"
)

// workGroup counts a gateway's requests and goroutines, so that Close can end them and wait.
type workGroup struct {
	// ctx ends when the gateway closes.
	ctx    context.Context
	cancel context.CancelCauseFunc
	// mu is held to end ctx and to count a request, so that none is counted once close has begun to wait.
	mu      sync.Mutex
	running sync.WaitGroup
}

func newWorkGroup() *workGroup {
	ctx, cancel := context.WithCancelCause(context.Background())
	return &workGroup{ctx: ctx, cancel: cancel}
}

// enter counts a request until leave is called. It reports false, and counts nothing, if the gateway is closing.
func (w *workGroup) enter() bool {
	w.mu.Lock()
	defer w.mu.Unlock()

	if w.ctx.Err() != nil {
		return false
	}
	w.running.Add(1)
	return true
}

func (w *workGroup) leave() { w.running.Done() }

// start runs a goroutine that must end with ctx. Only a request or goroutine that is counted already may call it.
func (w *workGroup) start(work func()) { w.running.Go(work) }

// close ends ctx, and waits for everything that is counted.
func (w *workGroup) close() {
	w.mu.Lock()
	w.cancel(errClosed)
	w.mu.Unlock()

	w.running.Wait()
}

// A notifier wakes all who wait for a change, like a [sync.Cond] that can be used in a select.
// The lock that guards what changes must guard the notifier too.
type notifier struct{ changed chan struct{} }

// next returns a channel that the next notify closes.
func (n *notifier) next() <-chan struct{} {
	if n.changed == nil {
		n.changed = make(chan struct{})
	}
	return n.changed
}

func (n *notifier) notify() {
	if n.changed != nil {
		close(n.changed)
		n.changed = nil
	}
}
