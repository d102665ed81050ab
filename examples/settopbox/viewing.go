package main

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/receiver"
)

// decoder has the shape of a vendor's interface: it has a buffer and a clock of its own.
type decoder interface {
	// feed blocks while the buffer is full, and drain until it is empty. Both give up when ctx ends.
	feed(ctx context.Context, packets []byte) error
	drain(ctx context.Context)
	setPaused(bool)
	// flush throws away what has not been shown.
	flush()
}

// viewing keeps a stream and the decoder in step.
type viewing struct {
	stream  *receiver.Stream
	decoder decoder
	paused  bool
	// ended gets nil when the title has been shown to its end, or else what went wrong.
	ended   chan error
	cancel  context.CancelFunc
	pumping sync.WaitGroup
}

func startViewing(stream *receiver.Stream, d decoder) *viewing {
	v := &viewing{stream: stream, decoder: d}
	v.startPump()
	return v
}

// setPaused tells both, since the decoder holds bytes that have been read and not shown.
func (v *viewing) setPaused(paused bool) {
	if v.paused = paused; paused {
		v.stream.Pause()
	} else {
		v.stream.Resume()
	}
	v.decoder.setPaused(paused)
}

// seek stops the pump first, so that no byte from before the seek reaches the decoder after it.
func (v *viewing) seek(position time.Duration) (wait time.Duration, err error) {
	v.stopPump()
	defer v.startPump()
	return v.stream.SeekTime(position)
}

func (v *viewing) close() error {
	v.stopPump()
	return v.stream.Close()
}

func (v *viewing) startPump() {
	ctx, cancel := context.WithCancel(context.Background())
	v.cancel, v.ended = cancel, make(chan error, 1)
	v.setPaused(false)
	v.pumping.Go(func() { v.ended <- v.pump(ctx) })
}

func (v *viewing) stopPump() {
	v.cancel()
	// The deadline ends a waiting Read. Setting one fails only if Read has failed too.
	_ = v.stream.SetReadDeadline(time.Now())
	v.pumping.Wait()
	_ = v.stream.SetReadDeadline(time.Time{})
	v.decoder.flush()
}

// pump passes on each Read as it comes. Waiting to fill the buffer would hold back bytes that are due.
func (v *viewing) pump(ctx context.Context) error {
	buffer := make([]byte, 350*188)
	for {
		n, err := v.stream.Read(buffer)
		if errors.Is(err, io.EOF) {
			v.decoder.drain(ctx)
			return nil
		} else if err != nil {
			return err
		}
		if err := v.decoder.feed(ctx, buffer[:n]); err != nil {
			return err
		}
	}
}
