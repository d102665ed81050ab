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
	mapInterval = 100 * time.Millisecond
	// lastSeek is how near to the end a seek may land.
	lastSeek = 2 * time.Second
)

// session keeps a Viewing up to date from a stream and its decoder.
type session struct {
	Viewing

	feed     *feed
	stop     context.CancelFunc
	feeding  sync.WaitGroup
	paused   bool
	slices   []receiver.Cell
	mappedAt time.Time
}

func tune(ctx context.Context, title receiver.Title, config receiver.Config) (*session, error) {
	ctx, stop := context.WithCancel(ctx)
	stream, err := receiver.Tune(ctx, title, config)
	if err != nil {
		stop()
		return nil, err
	}
	s := &session{
		Viewing: Viewing{Title: describe(title), Map: make([]receiver.Cell, MapColumns*MapRows)},
		feed:    newFeed(stream), stop: stop, slices: make([]receiver.Cell, mapSlices),
	}
	s.feeding.Go(func() { s.feed.run(ctx) })
	return s, nil
}

func (s *session) close() {
	s.stop()
	s.feed.closeDecoder()
	s.feeding.Wait()
	s.feed.stream.Close()
}

func (s *session) update() {
	stream, leg := s.feed.stream, s.feed.current()
	s.Stats = stream.Stats()
	s.Countdown = max(s.Countdown, s.Stats.StartsIn)
	s.History.record(s.Stats, s.Title.Duration)
	if time.Since(s.mappedAt) >= mapInterval {
		s.mappedAt = time.Now()
		stream.Map(s.slices)
		byTime(s.Map, s.slices, s.Title.Size, s.Title.Duration, s.feed.title.OffsetAt)
	}

	output, decodeErr := decode.Status{Drained: true}, leg.startErr
	if leg.decoder != nil {
		output, decodeErr = leg.decoder.Status(), leg.decoder.Err()
		if frame, ok := leg.decoder.Frame(); ok {
			s.Frame = frame
			s.Frames++
		}
	}
	s.SoundOnly = s.SoundOnly || output.SoundOnly
	if s.FirstFrame == 0 && (s.Frames > 0 || s.SoundOnly) {
		s.FirstFrame = stream.Stats().Elapsed
	}
	s.Phase = s.phase(leg, output)
	if s.Phase == Ended && s.Frames > 0 && !output.Started {
		decodeErr = nil // a seek went past the last key frame, which ffmpeg takes for a failure
	}
	s.Notice = noticeFor(leg.readErr, decodeErr)
}

func failed(readErr error) bool { return readErr != nil && !errors.Is(readErr, io.EOF) }

func (s *session) phase(leg leg, output decode.Status) Phase {
	switch {
	case failed(leg.readErr):
		return Failed
	case leg.readErr != nil && output.Drained:
		return Ended
	case s.Stats.State == receiver.Waiting:
		return Waiting
	case s.paused:
		return Paused
	case s.Stats.State == receiver.Stalled:
		return Stalled
	case !output.Started && !output.Drained:
		return Starting
	}
	return Playing
}

func noticeFor(readErr, decodeErr error) Notice {
	switch {
	case errors.Is(readErr, receiver.ErrNoData):
		return noticeOf("The broadcast has stopped", readErr)
	case failed(readErr):
		return noticeOf("Reception failed", readErr)
	case errors.Is(decodeErr, decode.ErrNoFFmpeg):
		return Notice{"Install ffmpeg for picture and sound", "Run “apt install ffmpeg”, “brew install ffmpeg” or “winget install ffmpeg”. The charts work without it."}
	case decodeErr != nil:
		return noticeOf("The decoder has stopped", decodeErr)
	}
	return Notice{}
}

func (s *session) togglePause() {
	s.paused = !s.paused
	s.feed.pause(s.paused)
}

// skip seeks from the present position, and plays from there.
func (s *session) skip(by time.Duration) {
	from := s.feed.stream.Stats().Position
	target := max(min(from+by, s.Title.Duration-lastSeek), 0)
	if s.Phase == Failed || target == from || (target > from) != (by > 0) || s.feed.seek(target) != nil {
		return
	}
	if s.paused {
		s.togglePause()
	}
	s.Countdown = 0
	s.History.seek(target)
}
