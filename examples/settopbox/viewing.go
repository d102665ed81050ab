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
	// feed adds to the buffer. It blocks while that is full, or until ctx ends.
	feed(ctx context.Context, packets []byte) error
	// drain blocks until the buffer is empty, or ctx ends.
	drain(ctx context.Context)
	// setPaused stops or starts the clock.
	setPaused(bool)
	// flush throws away what has not been shown.
	flush()
}

// viewing keeps a stream and the decoder in step. Its pump is a goroutine that
// moves bytes from one to the other. Only the box's goroutine calls the other methods.
type viewing struct {
	stream  *receiver.Stream
	decoder decoder
	paused  bool

	// ended gets nil when the title has been shown to its end, or else what went
	// wrong. Each pump has its own, so the error of one that was stopped is never seen.
	ended      chan error
	cancelPump context.CancelFunc
	pumping    sync.WaitGroup
}

func startViewing(stream *receiver.Stream, d decoder) *viewing {
	v := &viewing{stream: stream, decoder: d}
	v.startPump()
	return v
}

// setPaused tells both the stream and the decoder, since the decoder holds bytes that have been read and not shown.
func (v *viewing) setPaused(paused bool) {
	v.paused = paused
	if paused {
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

// startPump also ends a pause.
func (v *viewing) startPump() {
	ctx, cancel := context.WithCancel(context.Background())
	v.cancelPump = cancel
	v.ended = make(chan error, 1)

	v.setPaused(false)
	v.pumping.Go(func() { v.ended <- v.pump(ctx) })
}

// stopPump returns once the pump has ended and the decoder is empty.
func (v *viewing) stopPump() {
	// The pump may be waiting for the decoder, which its context ends, or in Read,
	// which a deadline ends. Setting one fails only if Read has failed too.
	v.cancelPump()
	_ = v.stream.SetReadDeadline(time.Now())
	v.pumping.Wait()

	_ = v.stream.SetReadDeadline(time.Time{})
	v.decoder.flush()
}

// pump passes on each Read as it comes. Waiting to fill the buffer would hold back bytes that are due.
func (v *viewing) pump(ctx context.Context) error {
	buffer := make([]byte, 350*188) // about 64 kB of whole transport packets
	for {
		n, err := v.stream.Read(buffer)
		if errors.Is(err, io.EOF) {
			v.decoder.drain(ctx)
			return nil
		}
		if err != nil {
			return err
		}

		if err := v.decoder.feed(ctx, buffer[:n]); err != nil {
			return err
		}
	}
}
