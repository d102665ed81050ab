package app

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/player/internal/decode"
	"github.com/pagodacast/pagodacast/receiver"
)

const (
	// lead is how early bytes that are at hand go to the decoder. It hides ffmpeg's
	// probing, and is all that the chart misses of the buffer.
	lead     = 400 * time.Millisecond
	feedStep = 10 * time.Millisecond
	feedSize = 256 << 10
)

// feed moves a stream's bytes to a decoder at playback pace. It keeps its own
// clock, since Config.Pace would catch up in a burst after a short pause.
type feed struct {
	stream *receiver.Stream
	title  receiver.Title

	mu sync.Mutex
	leg
	paused bool
	tables []byte // from the head of the title, for decoders that start after it
}

// leg is the part of a feed that a seek starts afresh.
type leg struct {
	decoder  *decode.Decoder // nil if startErr says why not
	startErr error
	offset   int64
	flowing  bool
	clock    time.Duration
	tickedAt time.Time
	readErr  error
}

func newFeed(stream *receiver.Stream) *feed {
	f := &feed{stream: stream, title: stream.Title()}
	f.restart(0)
	return f
}

// restart starts a decoder now, so that it is ready by the end of the wait.
func (f *feed) restart(offset int64) {
	f.closeDecoder()
	f.leg = leg{offset: offset, clock: f.title.TimeAt(offset)}
	if f.decoder, f.startErr = decode.Start(); f.decoder != nil {
		f.decoder.Pause(f.paused)
		f.decoder.Feed(f.tables)
	}
}

func (f *feed) closeDecoder() {
	if f.decoder != nil {
		f.decoder.Close()
	}
}

// run feeds until ctx ends. It outlasts the stream's end, because a seek may follow.
func (f *feed) run(ctx context.Context) {
	buffer := make([]byte, feedSize)
	for ctx.Err() == nil {
		if size := f.due(); size > 0 {
			f.pass(buffer[:size])
		} else {
			time.Sleep(feedStep)
		}
	}
}

// due is how many bytes to read now.
func (f *feed) due() int64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.tick()
	switch {
	case f.readErr != nil, f.paused && f.flowing:
		return 0
	case f.offset >= f.title.Size():
		return 1 // to hear the verdict on the title's hash
	}
	return min(f.title.OffsetAt(f.clock+lead)-f.offset, feedSize)
}

func (f *feed) tick() {
	now := time.Now()
	if f.flowing && !f.paused {
		f.clock += now.Sub(f.tickedAt)
	}
	f.tickedAt = now
}

func (f *feed) pass(buffer []byte) {
	began := time.Now()
	n, err := f.stream.Read(buffer)
	decoder := f.account(buffer[:n], err, time.Since(began))
	switch {
	case decoder == nil:
	case err != nil:
		decoder.EndInput()
	default:
		decoder.Feed(buffer[:n])
	}
}

// account notes the result of a Read, and returns the decoder that it is for, if any.
func (f *feed) account(read []byte, err error, blocked time.Duration) *decode.Decoder {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.stream.Stats().Offset != f.offset+int64(len(read)) || errors.Is(err, io.EOF) && f.offset < f.title.Size() {
		return nil // a seek has overtaken the Read
	}
	if f.offset == 0 {
		f.tables = decode.Tables(read)
	}
	f.tick()
	// A byte that came late stops the clock for as long, as it does the receiver's.
	f.clock -= min(max(f.clock-f.title.TimeAt(f.offset), 0), blocked)
	f.offset += int64(len(read))
	f.flowing, f.readErr = f.flowing || len(read) > 0, err
	return f.decoder
}

func (f *feed) seek(position time.Duration) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	offset := min(f.title.OffsetAt(position), f.title.Size()-1)
	if _, err := f.stream.Seek(offset, io.SeekStart); err != nil {
		return err
	}
	f.restart(offset)
	return nil
}

func (f *feed) pause(paused bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.tick()
	if f.paused = paused; f.decoder != nil {
		f.decoder.Pause(paused)
	}
}

func (f *feed) current() leg {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.leg
}
