package gateway

import (
	"context"
	"sync"
)

// workGroup counts a gateway's requests and goroutines, so that Close can end them and wait.
type workGroup struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
	mu     sync.Mutex
	work   sync.WaitGroup
}

func newWorkGroup() *workGroup {
	ctx, cancel := context.WithCancelCause(context.Background())
	return &workGroup{ctx: ctx, cancel: cancel}
}

// enter counts a request, unless the gateway is closing.
func (c *workGroup) enter() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ctx.Err() != nil {
		return false
	}
	c.work.Add(1)
	return true
}

func (c *workGroup) leave() { c.work.Done() }

// start runs work that ends with ctx. Only what is counted already may call it.
func (c *workGroup) start(work func()) { c.work.Go(work) }

func (c *workGroup) dismiss() {
	c.mu.Lock()
	c.cancel(errClosed)
	c.mu.Unlock()
	c.work.Wait()
}

// A notifier wakes all who wait for a change. The lock that guards what changes guards it too.
type notifier struct{ rung chan struct{} }

func (b *notifier) next() <-chan struct{} {
	if b.rung == nil {
		b.rung = make(chan struct{})
	}
	return b.rung
}

func (b *notifier) notify() {
	if b.rung != nil {
		close(b.rung)
		b.rung = nil
	}
}
