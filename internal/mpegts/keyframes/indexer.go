package keyframes

import (
	"bytes"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/mpegts"
	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// The entries of an index are at least this far apart.
	pictureSpacing = 400 * time.Millisecond
	soundSpacing   = time.Second
	// mostEntries bounds memory whatever the title's length.
	mostEntries = 4 * wire.MaxKeyFrames

	// A frame is shown within longestLead of the clock, unless its stamps are on another time base.
	longestLead = 15 * time.Second
	// Stamps have jumped if they gain or lose more than longestDrift on the playing
	// time. Where the clock has jumped too, more than rounding is enough.
	longestDrift = 3 * time.Second
	rounding     = time.Millisecond
)

// Indexer makes a title's index. It is the [mpegts.Watcher] of the scan that times
// the title, so that the two agree on which steps of the clock are time passing.
//
// A key frame is found through Packet, and the clock's reading at it comes through
// Frame. The reading usually comes much later, but it can come first.
type Indexer struct {
	scanner *Scanner
	entries []entry
	timed   int            // entries[:timed] have their reading
	early   mpegts.Reading // of a frame that is still not whole when the clock passes it
	spacing time.Duration  // the least time between entries
	tracks  []wire.Track   // all that the program has had
}

// entry is a key frame that may go into the index.
type entry struct {
	offset  int64
	pts     mpegts.Ticks
	reading mpegts.Reading
	program *program
	tables  []byte // shared with the entry before, if the program's tables are the same
}

// NewIndexer returns an Indexer for [mpegts.ScanWatched].
func NewIndexer() *Indexer {
	x := &Indexer{spacing: pictureSpacing, early: mpegts.Reading{Offset: -1}}
	x.scanner = newScanner(x.add)
	return x
}

// Packet is for the scan to call.
func (x *Indexer) Packet(p mpegts.Packet) { x.scanner.add(p) }

// Frame is for the scan to call.
func (x *Indexer) Frame(r mpegts.Reading) {
	for x.timed < len(x.entries) && x.entries[x.timed].offset <= r.Offset {
		x.entries[x.timed].reading = r
		x.timed++
	}

	// Keep the first reading that reaches the frame under way.
	if x.early.Offset < x.scanner.unit.frame.Offset {
		x.early = r
	}
}

// add makes an entry for a key frame, unless it is too soon after the last.
func (x *Indexer) add(f Frame) {
	e := entry{offset: f.Offset, pts: f.PTS, reading: x.early, program: f.program}
	if len(x.entries) > 0 {
		last := x.entries[len(x.entries)-1]
		spacing := x.spacing
		if f.program.keyTrack.Kind == wire.TrackAudio {
			spacing = max(spacing, soundSpacing)
		}
		if step := f.PTS.Since(last.pts); step > 0 && step < spacing {
			return
		}
		if last.program.sameTables(f.program) {
			e.tables = last.tables
		}
	}
	if e.tables == nil {
		e.tables = bytes.Clone(f.Tables)
		x.noteTracks(f.program)
	}

	if len(x.entries) == mostEntries {
		x.dropEveryOther()
	}
	x.entries = append(x.entries, e)
	if e.reading.Offset >= e.offset { // its reading came first
		x.timed = len(x.entries)
	}
}

// dropEveryOther halves the entries, and doubles the spacing of those to come.
func (x *Indexer) dropEveryOther() {
	kept := len(x.entries) / 2
	for i := range kept {
		x.entries[i] = x.entries[2*i]
	}
	x.entries = x.entries[:kept]
	x.timed = (x.timed + 1) / 2
	x.spacing = min(2*x.spacing, time.Hour)
}

func (x *Indexer) noteTracks(p *program) {
	for _, track := range p.tracks {
		if len(x.tracks) < wire.MaxTracks && !slices.Contains(x.tracks, track) {
			x.tracks = append(x.tracks, track)
		}
	}
}

// Finish ends the scan. The index fits [wire.MaxKeyFrames] and [wire.MaxPartBytes],
// and may be empty. The tracks are those that the program has anywhere in the title.
func (x *Indexer) Finish() (wire.Index, []wire.Track) {
	x.scanner.finish()
	if last := x.scanner.programs.chosen; last != nil {
		x.noteTracks(last)
	}

	index := x.index()
	for spacing := pictureSpacing; ; spacing += spacing / 8 {
		thinned := thin(index, spacing)
		if len(thinned) <= wire.MaxKeyFrames && len(thinned.Marshal()) <= wire.MaxPartBytes {
			return thinned, x.scanner.tracksOf(&program{tracks: x.tracks})
		}
	}
}

// index times the entries: by their stamps, and across a jump in those by the playing time.
func (x *Indexer) index() (index wire.Index) {
	if len(x.entries) == 0 {
		return nil
	}

	last := x.entries[0]
	now := x.firstTime(last)     // from the title's first picture or sound
	origin := last.shown() - now // the playing time at which now is zero
	for _, e := range x.entries {
		jumped := e.jumpsFrom(last)
		if jumped {
			now = max(now, e.shown()-origin)
		} else {
			now += e.pts.Since(last.pts)
		}
		last = e

		if now <= wire.MaxDuration {
			index = append(index, wire.KeyFrame{
				Time:          now.Round(time.Millisecond),
				Offset:        e.offset,
				Tables:        e.tables,
				Discontinuity: jumped,
			})
		}
	}
	return index
}

// jumpsFrom reports whether the step in PTS since the entry before is not time passing.
func (e entry) jumpsFrom(last entry) bool {
	step := e.pts.Since(last.pts)
	if step < 0 {
		return true
	}

	drift := (step - (e.shown() - last.shown())).Abs()
	clockJumped := e.reading.Jumps != last.reading.Jumps
	if clockJumped && drift > rounding {
		return true
	}

	// When the timing changes clocks, the frames' lead changes and the playing time runs on.
	driftFromClock := (step - (e.reading.Elapsed - last.reading.Elapsed)).Abs()
	return min(drift, driftFromClock) > longestDrift
}

// shown is the playing time at which the frame is shown.
func (e entry) shown() time.Duration {
	if lead := e.pts.Since(e.reading.Clock); lead.Abs() <= longestLead {
		return e.reading.Elapsed + lead
	}
	return e.reading.Elapsed
}

// firstTime is how long after the title's first picture or sound the first entry is shown.
func (x *Indexer) firstTime(first entry) (after time.Duration) {
	if first.reading.Jumps > 0 {
		return max(first.reading.Elapsed, 0)
	}

	for _, track := range x.scanner.tracksOf(first.program) {
		start, started := x.scanner.starts[uint16(track.PID)]
		plays := track.Kind == wire.TrackVideo || track.Kind == wire.TrackAudio
		if !started || !plays {
			continue
		}
		// A track that seems to start before the title does is on another time base.
		since := first.pts.Since(start.pts)
		if since <= first.reading.Elapsed+longestLead {
			after = max(after, since)
		}
	}
	return after
}

// thin keeps key frames that are at least spacing apart. The first after a jump displaces the one before it.
func thin(index wire.Index, spacing time.Duration) (kept wire.Index) {
	droppedJump := false // which the next frame to be kept must show
	for _, frame := range index {
		last := len(kept) - 1
		switch {
		case last < 0 || frame.Time-kept[last].Time >= spacing:
			frame.Discontinuity = frame.Discontinuity || droppedJump
			droppedJump = false
			kept = append(kept, frame)
		case frame.Discontinuity && last > 0 && !kept[last].Discontinuity:
			kept[last] = frame
		case frame.Discontinuity:
			droppedJump = true
		}
	}
	return kept
}
