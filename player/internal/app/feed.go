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
	// lead is how early bytes that are at hand go to the decoder. The chart shows
	// the whole buffer but for these.
	lead = 400 * time.Millisecond
	// firstLead is the lead until the first picture, for which ffmpeg must have seen each track.
	firstLead = 1500 * time.Millisecond
	// feedStep is how long the feed sleeps when nothing is due.
	feedStep = 10 * time.Millisecond
	// feedSize is the most that it reads at once.
	feedSize = 256 << 10
)

// feed moves a stream's bytes to a decoder, a little ahead of the stream's clock.
// It is in charge of:
//   - starting a new decoder for each seek, and closing the old one;
//   - reading the stream no sooner than the decoder needs;
//   - choosing how long a decoder probes for the title's tracks.
//
// One goroutine uses it, but any may call decoder.
type feed struct {
	stream  *receiver.Stream
	tracer  *trace.Tracer
	current atomic.Pointer[feedRun]

	// spare is started ahead of the next seek, since loading ffmpeg takes longer than decoding a picture.
	spare      *decode.Decoder
	spareTried bool
	closing    sync.WaitGroup // decoders that are no longer used

	// probe is what new decoders are started with. It is final once a short probe has missed a sound track.
	probe      time.Duration
	probeFinal bool
}

// feedRun is the feeding from one seek to the next. It has a decoder and a goroutine of its own.
type feedRun struct {
	decoder  *decode.Decoder // nil if startErr says why not
	startErr error
	from     time.Duration // the playing time that was sought

	// The goroutine sets these as it reads.
	flowing     atomic.Bool  // a Read has returned bytes
	soundTracks atomic.Int32 // how many have had a packet
	trackAbsent atomic.Bool  // a track has stayed doubtful for as long as a short probe
	firstOffset atomic.Int64 // where in the title the run began
	firstShown  atomic.Int64 // the decoder's time for what is there, in nanoseconds

	stop, done chan struct{}
	err        error // set before done is closed
}

// newFeed starts a decoder now, so that it is ready by the end of the wait.
func newFeed(stream *receiver.Stream, tracer *trace.Tracer) *feed {
	f := &feed{stream: stream, tracer: tracer, probe: decode.LongProbe}
	f.startRun(0)
	return f
}

// decoder is the one in use, or nil.
func (f *feed) decoder() *decode.Decoder { return f.current.Load().decoder }

func (f *feed) prepareSpare() {
	if !f.spareTried {
		f.spareTried = true
		f.spare, _ = decode.Start(f.probe) // the seek tries again, and tells of a failure
	}
}

// startRun starts feeding, with the spare decoder if that is alive.
func (f *feed) startRun(from time.Duration) {
	run := &feedRun{
		decoder: f.spare,
		from:    from,
		stop:    make(chan struct{}),
		done:    make(chan struct{}),
	}
	if run.decoder == nil || run.decoder.Err() != nil {
		run.decoder, run.startErr = decode.Start(f.probe)
	}
	f.spare = nil
	f.spareTried = false
	f.current.Store(run)

	go func() {
		defer close(run.done)
		run.err = f.pump(run)
		if run.decoder != nil {
			run.decoder.EndInput()
		}
	}()
}

// stopRun returns once nothing reads the stream, so that no byte reaches the wrong decoder.
func (f *feed) stopRun() {
	run := f.current.Load()
	close(run.stop)
	if run.decoder != nil {
		run.decoder.Stop()
		f.closing.Go(run.decoder.Close)
	}

	// The deadline ends a waiting Read. Setting it fails only on a closed stream, whose Read has ended anyway.
	_ = f.stream.SetReadDeadline(time.Now())
	<-run.done
	_ = f.stream.SetReadDeadline(time.Time{})
}

// seek tries the positions in turn, and stays at the first whose key frame lies
// later than after. If none does, it stays at the last.
func (f *feed) seek(after time.Duration, positions ...time.Duration) {
	f.stopRun()
	var position time.Duration
	for _, position = range positions {
		_, _ = f.stream.SeekTime(position) // Read returns the same error
		if f.stream.Stats().Position > after {
			break
		}
	}
	f.startRun(position)
}

// adjustProbe shortens the probe if the decoder is waiting for a track that is empty
// or unknown. It lengthens it again, for good, if the decoder has then gone on without
// sound that was only late. After a change, the caller must seek to the position returned.
func (f *feed) adjustProbe() (position time.Duration, changed bool) {
	run := f.current.Load()
	if run.decoder == nil || f.probeFinal {
		return 0, false
	}

	started := run.decoder.Status().Started
	switch {
	case f.probe == decode.LongProbe && !started && run.trackAbsent.Load():
		f.probe = decode.ShortProbe
		position = run.from
	case f.probe == decode.ShortProbe && started && run.missesSound():
		f.probe = decode.LongProbe
		f.probeFinal = true
		position = f.stream.Stats().Position
	default:
		return 0, false
	}

	f.dropSpare() // it was started with the old probe
	return position, true
}

func (f *feed) dropSpare() {
	if f.spare != nil {
		f.closing.Go(f.spare.Close)
	}
	f.spare = nil
}

func (f *feed) close() {
	f.stopRun()
	f.dropSpare()
	f.closing.Wait()
}

// pump feeds until the run is stopped, or returns what Read ended with.
func (f *feed) pump(run *feedRun) error {
	buffer := make([]byte, feedSize)
	tracks := decode.NewTrackCounter() // nil once every track is accounted for
	var began time.Duration            // the playing time of the first Read

	for {
		before := f.stream.Stats()
		size := f.due(run, before)
		if size <= 0 {
			select {
			case <-run.stop:
				return nil
			case <-time.After(feedStep):
				continue
			}
		}

		n, err := f.stream.Read(buffer[:size])
		if errors.Is(err, os.ErrDeadlineExceeded) { // stopRun set it
			return nil
		}
		if err != nil {
			return err
		}

		after := f.stream.Stats()
		wasFlowing := run.flowing.Swap(true)
		if !wasFlowing {
			began = after.Position
			run.firstOffset.Store(after.Offset)
		}
		f.tracer.Read(before.Offset, after)
		if run.decoder == nil {
			continue
		}

		if tracks != nil {
			present, doubtful := tracks.Count(buffer[:n])
			pastShortProbe := f.stream.Title().TimeAt(after.Offset) > began+decode.ShortProbe
			run.soundTracks.Store(int32(present))
			run.trackAbsent.Store(doubtful > 0 && pastShortProbe)
			run.firstShown.Store(int64(tracks.FirstShown()))
			if present > 0 && doubtful == 0 && pastShortProbe {
				tracks = nil
			}
		}
		run.decoder.Feed(buffer[:n])
	}
}

// due is how many bytes to read now.
func (f *feed) due(run *feedRun, stats receiver.Stats) int64 {
	title := f.stream.Title()
	if stats.Offset >= title.Size() {
		return 1 // the Read at the end says whether the title's hash matched
	}

	// The stream's clock stands until the first Read. A single byte starts it, and leaves the offset where a seek has landed.
	if !run.flowing.Load() {
		return 1
	}

	ahead := lead
	if run.decoder != nil && run.decoder.Status() == (decode.Status{}) {
		ahead = firstLead
	}
	size := min(title.OffsetAt(stats.Position+ahead)-stats.Offset, feedSize)

	// The stream's clock also stands after a failure, which only a Read reports.
	if stats.State == receiver.Failed || stats.State == receiver.Closed {
		return max(size, 1)
	}
	return size
}

// missesSound reports whether the stream has carried more sound tracks than the decoder plays.
func (r *feedRun) missesSound() bool {
	return int(r.soundTracks.Load()) > len(r.decoder.Languages())
}

// readErr is what Read has ended with, or nil.
func (r *feedRun) readErr() error {
	select {
	case <-r.done:
		return r.err
	default:
		return nil
	}
}
