package app

import (
	"errors"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pagodacast/pagodacast/player/internal/decode"
	"github.com/pagodacast/pagodacast/player/internal/trace"
	"github.com/pagodacast/pagodacast/receiver"
)

const (
	// lead is how early bytes that are at hand go to the decoder. It is all that the chart misses of the buffer.
	lead = 400 * time.Millisecond
	// firstLead holds until the first picture, for which ffmpeg must have seen each track.
	firstLead = 1500 * time.Millisecond
	feedStep  = 10 * time.Millisecond
	feedSize  = 256 << 10
)

// feed moves a stream's bytes to a decoder, a little ahead of the stream's clock.
// One goroutine uses it, but any may call decoder.
type feed struct {
	stream *receiver.Stream
	tracer *trace.Tracer
	leg    atomic.Pointer[leg]
	// spare is started ahead of the next seek, since loading ffmpeg takes longer than decoding a picture.
	spare      *decode.Decoder
	spareTried bool
	closing    sync.WaitGroup
	// patience is the decoders'. It is settled once haste has lost a sound track.
	patience time.Duration
	settled  bool
}

// leg is the feeding from one seek to the next.
type leg struct {
	decoder  *decode.Decoder // nil if startErr says why not
	startErr error
	flowing  atomic.Bool
	// from is the playing time that was sought. Present counts the sound tracks met since, and
	// lacking says that a track has stayed doubtful for as long as a hasty decoder would wait.
	from       time.Duration
	present    atomic.Int32
	lacking    atomic.Bool
	stop, done chan struct{}
	err        error // set before done is closed
}

// newFeed starts a decoder now, so that it is ready by the end of the wait.
func newFeed(stream *receiver.Stream, tracer *trace.Tracer) *feed {
	f := &feed{stream: stream, tracer: tracer, patience: decode.Patient}
	f.startLeg(0)
	return f
}

// decoder is the one in use, or nil.
func (f *feed) decoder() *decode.Decoder { return f.leg.Load().decoder }

func (f *feed) prepareSpare() {
	if !f.spareTried {
		f.spareTried = true
		f.spare, _ = decode.Start(f.patience) // the seek tries again, and tells of a failure
	}
}

func (f *feed) startLeg(from time.Duration) {
	l := &leg{decoder: f.spare, from: from, stop: make(chan struct{}), done: make(chan struct{})}
	if l.decoder == nil || l.decoder.Err() != nil {
		l.decoder, l.startErr = decode.Start(f.patience)
	}
	f.spare, f.spareTried = nil, false
	f.leg.Store(l)
	go func() {
		defer close(l.done)
		if l.err = f.run(l); l.decoder != nil {
			l.decoder.EndInput()
		}
	}()
}

// stopLeg returns once nothing reads the stream, so that no byte reaches the wrong decoder.
func (f *feed) stopLeg() {
	l := f.leg.Load()
	close(l.stop)
	if l.decoder != nil {
		l.decoder.Stop()
		f.closing.Go(l.decoder.Close)
	}
	// These fail only on a closed stream, whose Read has ended anyway.
	_ = f.stream.SetReadDeadline(time.Now())
	<-l.done
	_ = f.stream.SetReadDeadline(time.Time{})
}

// seek goes to the first of some playing times whose key frame lies after another, or else to the last.
func (f *feed) seek(after time.Duration, positions ...time.Duration) {
	f.stopLeg()
	var position time.Duration
	for _, position = range positions {
		_, _ = f.stream.SeekTime(position) // Read returns the same error
		if f.stream.Stats().Position > after {
			break
		}
	}
	f.startLeg(position)
}

// reconsider changes the decoders' patience if the present one is waiting for a track that
// is empty or unknown, or has gone on without sound that was only late. It then says where to seek to.
func (f *feed) reconsider() (position time.Duration, changed bool) {
	l := f.leg.Load()
	if l.decoder == nil || f.settled {
		return 0, false
	}
	switch started := l.decoder.Status().Started; {
	case f.patience == decode.Patient && !started && l.lacking.Load():
		f.patience, position = decode.Hasty, l.from
	case f.patience == decode.Hasty && started && int(l.present.Load()) > len(l.decoder.Languages()):
		f.patience, f.settled, position = decode.Patient, true, f.stream.Stats().Position
	default:
		return 0, false
	}
	f.dropSpare()
	return position, true
}

func (f *feed) dropSpare() {
	if f.spare != nil {
		f.closing.Go(f.spare.Close)
	}
	f.spare = nil
}

func (f *feed) close() {
	f.stopLeg()
	f.dropSpare()
	f.closing.Wait()
}

// run feeds until the leg is stopped, or returns what Read ended with.
func (f *feed) run(l *leg) error {
	buffer, roll := make([]byte, feedSize), decode.NewRollCall()
	var began time.Duration
	for {
		stats := f.stream.Stats()
		size := f.due(l, stats)
		if size <= 0 {
			select {
			case <-l.stop:
				return nil
			case <-time.After(feedStep):
				continue
			}
		}
		n, err := f.stream.Read(buffer[:size])
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return nil
		} else if err != nil {
			return err
		}
		after := f.stream.Stats()
		if !l.flowing.Swap(true) {
			began = after.Position
		}
		if f.tracer.Read(stats.Offset, after); l.decoder == nil {
			continue
		}
		if roll != nil {
			present, doubtful := roll.Take(buffer[:n])
			l.present.Store(int32(present))
			l.lacking.Store(doubtful > 0 && f.stream.Title().TimeAt(after.Offset) > began+decode.Hasty)
			if present > 0 && doubtful == 0 {
				roll = nil
			}
		}
		l.decoder.Feed(buffer[:n])
	}
}

// due is how many bytes to read now.
func (f *feed) due(l *leg, stats receiver.Stats) int64 {
	title, ahead := f.stream.Title(), lead
	if stats.Offset >= title.Size() {
		return 1 // to hear the verdict on the title's hash
	}
	if l.decoder != nil && l.decoder.Status() == (decode.Status{}) {
		ahead = firstLead
	}
	size := min(title.OffsetAt(stats.Position+ahead)-stats.Offset, feedSize)
	if !l.flowing.Load() || stats.State == receiver.Failed || stats.State == receiver.Closed {
		return max(size, 1) // the clock stands until there is a Read
	}
	return size
}

// readErr is what Read has ended with, or nil.
func (l *leg) readErr() error {
	select {
	case <-l.done:
		return l.err
	default:
		return nil
	}
}
