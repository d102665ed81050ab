package app

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/pagodacast/pagodacast/player/internal/decode"
	"github.com/pagodacast/pagodacast/player/internal/trace"
	"github.com/pagodacast/pagodacast/receiver"
)

const (
	// mapInterval is how often the title map is read again.
	mapInterval = 100 * time.Millisecond
	// lastSeek is how near to the end a seek may land.
	lastSeek = 2 * time.Second
)

// session keeps a Viewing up to date from a stream and its decoder, and passes
// the viewer's commands on to both.
type session struct {
	Viewing

	stream    *receiver.Stream
	feed      *feed
	tracer    *trace.Tracer
	subtitler *subtitler
	paused    bool
	soughtAt  time.Time

	byteMap  []receiver.Cell // equal slices of the title's bytes, from which Map is made
	mappedAt time.Time
}

func tune(ctx context.Context, title receiver.Title, config receiver.Config, subtitles *preference) (*session, error) {
	tracer := trace.New()
	stream, err := receiver.Tune(ctx, title, tracer.Wrap(config))
	if err != nil {
		return nil, err
	}

	return &session{
		Viewing:   Viewing{Title: describe(title), Map: make([]receiver.Cell, MapColumns*MapRows)},
		stream:    stream,
		feed:      newFeed(stream, tracer),
		tracer:    tracer,
		subtitler: newSubtitler(ctx, title, config, subtitles),
		byteMap:   make([]receiver.Cell, mapSlices),
	}, nil
}

func (s *session) close() {
	s.feed.close()
	s.stream.Close()
	s.subtitler.close()
}

func (s *session) update(showPacket bool) {
	if position, changed := s.feed.adjustProbe(); changed {
		s.restart(0, position)
	}
	s.updateFromStream(showPacket)
	s.updateFromDecoder()
	s.Subtitles = s.subtitler.update(&s.Viewing)
}

func (s *session) updateFromStream(showPacket bool) {
	s.Stats = s.stream.Stats()
	s.Countdown = max(s.Countdown, s.Stats.StartsIn)
	s.History.record(s.Stats, s.Title.Duration)
	s.ReachFrom, s.ReachTo = s.stream.Reachable()
	if s.Aim != nil {
		s.Aim.Wait = s.stream.WaitAt(s.Aim.Position)
	}

	title := s.stream.Title()
	if time.Since(s.mappedAt) >= mapInterval {
		s.mappedAt = time.Now()
		s.stream.Map(s.byteMap)
		byTime(s.Map, s.byteMap, s.Title.Size, s.Title.Duration, title.OffsetAt)
	}

	if showPacket {
		s.Packet = s.tracer.Follow(title, s.Stats)
	} else {
		s.Packet = nil
		s.tracer.Suspend()
	}
}

// updateFromDecoder takes the next picture, and works out the phase and the notice.
func (s *session) updateFromDecoder() {
	if s.Sought && s.SeekFrame == 0 {
		s.Seeking = time.Since(s.soughtAt)
	}

	// Without a decoder there is never anything left to show.
	run := s.feed.current.Load()
	output := decode.Status{Drained: true}
	decodeErr := run.startErr
	if run.decoder != nil {
		output = s.takeOutput(run.decoder)
		decodeErr = run.decoder.Err()
	}

	// Until a new decoder has started, the old picture stays, and so does its time.
	switch {
	case output.Started:
		s.ShownAt = run.titleTime(run.decoder.Clock(), s.stream.Title(), s.subtitler.keyFrames())
	case run.decoder == nil:
		s.ShownAt = s.Stats.Position
	}

	readErr := run.readErr()
	s.Phase = s.phase(readErr, run.flowing.Load(), output)
	if s.Phase == Ended && s.Frames > 0 && !output.Started {
		decodeErr = nil // a seek went past the last key frame, which ffmpeg takes for a failure
	}
	s.Notice = noticeFor(readErr, decodeErr)
}

// takeOutput notes what the decoder has to show.
func (s *session) takeOutput(decoder *decode.Decoder) decode.Status {
	output := decoder.Status()
	if !output.Started {
		return output
	}

	if frame, ok := decoder.Frame(); ok {
		s.Frame = frame
		s.Frames++
	}
	s.SoundOnly = s.SoundOnly || output.SoundOnly
	if s.FirstFrame == 0 {
		s.FirstFrame = s.stream.Stats().Elapsed
	}
	if s.SeekFrame == 0 {
		s.SeekFrame = s.Seeking
		s.Seeking = 0
	}

	s.Languages = s.Languages[:0]
	for _, language := range decoder.Languages() {
		s.Languages = append(s.Languages, languageName(language))
	}

	s.feed.prepareSpare()
	return output
}

func failed(readErr error) bool { return readErr != nil && !errors.Is(readErr, io.EOF) }

func (s *session) phase(readErr error, flowing bool, output decode.Status) Phase {
	switch {
	case failed(readErr):
		return Failed
	case readErr != nil && output.Drained:
		return Ended
	case s.Stats.State == receiver.Waiting, s.Stats.StartsIn > 0 && !flowing:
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
		return Notice{
			Heading: "Install ffmpeg for picture and sound",
			Detail:  "Run “apt install ffmpeg”, “brew install ffmpeg” or “winget install ffmpeg”. The charts work without it.",
		}
	case decodeErr != nil:
		return noticeOf("The decoder has stopped", decodeErr)
	}
	return Notice{}
}

func (s *session) setPaused(paused bool) {
	s.paused = paused
	if paused {
		s.stream.Pause()
	} else {
		s.stream.Resume()
	}
	if decoder := s.feed.decoder(); decoder != nil {
		decoder.Pause(paused)
	}
}

func (s *session) chooseSound(track int) {
	s.SoundTrack = track
	if decoder := s.feed.decoder(); decoder != nil {
		decoder.Choose(track)
	}
}

// within is the nearest playing time that a seek may go to.
func (s *session) within(position time.Duration) time.Duration {
	return max(min(position, s.Title.Duration-lastSeek), 0)
}

// skip seeks from the present position. Going forward, it goes further if the key frame would bring it back.
func (s *session) skip(by time.Duration) {
	from := s.stream.Stats().Position
	target := s.within(from + by)
	switch {
	case by > 0 && target > from:
		s.seek(from, target, s.within(target+by))
	case by < 0 && target < from:
		s.seek(0, target)
	}
}

// seek plays from a key frame, which it chooses as [feed.seek] does. It ends a pause.
func (s *session) seek(after time.Duration, positions ...time.Duration) {
	if s.Phase == Failed {
		return
	}

	s.Sought = true
	s.soughtAt = time.Now()
	s.SeekFrame = 0
	s.Seeking = 0
	s.Countdown = 0
	s.paused = false
	s.restart(after, positions...)
}

// restart takes the stream elsewhere, with a new decoder.
func (s *session) restart(after time.Duration, positions ...time.Duration) {
	s.feed.seek(after, positions...)
	s.setPaused(s.paused)
	s.chooseSound(s.SoundTrack)
	s.History.seek(s.stream.Stats().Position)
}
