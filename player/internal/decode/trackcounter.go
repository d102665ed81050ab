package decode

import (
	"github.com/pagodacast/pagodacast/internal/mpegts"
	"github.com/pagodacast/pagodacast/internal/mpegts/keyframes"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// TrackCounter compares the tracks that a stream declares with those that it carries.
type TrackCounter struct {
	scanner  *keyframes.Scanner // reads the declared tracks
	splitter mpegts.Splitter    // fills in seen
	seen     map[int]bool       // the PIDs that have had a packet
}

// NewTrackCounter starts one. Give it what the Decoder is fed.
func NewTrackCounter() *TrackCounter {
	c := &TrackCounter{
		scanner: keyframes.NewScanner(func(keyframes.Frame) {}),
		seen:    map[int]bool{},
	}
	c.splitter = mpegts.NewSplitter(func(p mpegts.Packet) { c.seen[int(p.PID())] = true })
	return c
}

// Count reads the stream's next bytes. The sound tracks that have had a packet so far
// are present. Those that ffmpeg may wait for in vain are doubtful: sound that has had
// no packet, and data of a kind that it may not know.
func (c *TrackCounter) Count(stream []byte) (present, doubtful int) {
	_, _ = c.scanner.Write(stream)
	_, _ = c.splitter.Write(stream)

	for _, track := range c.scanner.Tracks() {
		isSound := track.Kind == wire.TrackAudio
		switch {
		case isSound && c.seen[track.PID]:
			present++
		case isSound || track.Kind == wire.TrackOther:
			doubtful++
		}
	}
	return present, doubtful
}
