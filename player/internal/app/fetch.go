package app

import (
	"context"
	"time"
)

// fetch gets one value in the background, and tries again until it has it. The goroutine that started it polls it.
type fetch[T any] struct {
	// The value is there once done is true. Until then err is why the last try failed, or nil.
	value T
	done  bool
	err   error

	tries  chan try[T] // closed when the goroutine ends
	cancel context.CancelFunc
}

type try[T any] struct {
	value T
	err   error
}

func startFetch[T any](ctx context.Context, get func(context.Context) (T, error)) *fetch[T] {
	ctx, cancel := context.WithCancel(ctx)
	f := &fetch[T]{tries: make(chan try[T]), cancel: cancel}

	go func() {
		defer close(f.tries)
		for ctx.Err() == nil {
			value, err := get(ctx)
			f.tries <- try[T]{value, err}
			if err == nil {
				return
			}

			select {
			case <-time.After(retryAfter):
			case <-ctx.Done():
			}
		}
	}()
	return f
}

// poll takes the result of a try, if one has ended.
func (f *fetch[T]) poll() {
	select {
	case t, tried := <-f.tries:
		if tried {
			f.value = t.value
			f.err = t.err
			f.done = t.err == nil
		}
	default:
	}
}

// stop returns once the fetch has left the network. A nil one has nothing to stop.
func (f *fetch[T]) stop() {
	if f == nil {
		return
	}
	f.cancel()
	for range f.tries {
		// Nobody wants these any more.
	}
}
