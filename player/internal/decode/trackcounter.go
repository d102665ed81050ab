package decode

import (
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/mpegts"
	"github.com/pagodacast/pagodacast/internal/mpegts/keyframes"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// TrackCounter compares the tracks that a stream declares with those that it carries, and notes when each begins.
type TrackCounter struct {
	scanner  *keyframes.Scanner // reads the declared tracks
	splitter mpegts.Splitter    // fills in seen and starts
	seen     map[int]bool       // the PIDs that have had a packet
	starts   []trackStart       // in the order in which they came
}

// trackStart is the first presentation time stamp on a PID.
type trackStart struct {
	pid int
	pts mpegts.Ticks
}

// NewTrackCounter starts one. Give it what the Decoder is fed.
func NewTrackCounter() *TrackCounter {
	c := &TrackCounter{
		scanner: keyframes.NewScanner(func(keyframes.Frame) {}),
		seen:    map[int]bool{},
	}
	c.splitter = mpegts.NewSplitter(c.add)
	return c
}

func (c *TrackCounter) add(p mpegts.Packet) {
	pid := int(p.PID())
	c.seen[pid] = true

	pts, stamped := keyframes.PTS(p)
	if stamped && !slices.ContainsFunc(c.starts, func(s trackStart) bool { return s.pid == pid }) {
		c.starts = append(c.starts, trackStart{pid, pts})
	}
}

// FirstShown is the time on the Decoder's clock of the first picture or sound that was fed. It is
// seldom zero after a seek, since a multiplexer puts sound behind pictures that are shown later.
func (c *TrackCounter) FirstShown() (shown time.Duration) {
	tracks := c.scanner.Tracks()
	played := slices.DeleteFunc(slices.Clone(c.starts), func(start trackStart) bool {
		return !slices.ContainsFunc(tracks, func(t wire.Track) bool {
			return t.PID == start.pid && (t.Kind == wire.TrackVideo || t.Kind == wire.TrackAudio)
		})
	})

	for _, start := range played {
		shown = max(shown, played[0].pts.Since(start.pts))
	}
	return shown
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
