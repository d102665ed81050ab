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
	// Stamps have jumped if they gain or lose more than this on the playing time,
	// and where the clock has jumped too, more than rounding.
	longestDrift = 3 * time.Second
	rounding     = time.Millisecond
)

// Indexer makes a title's index. It is the [mpegts.Watcher] of the scan that times
// the title, so that the two agree on which steps of the clock are time passing.
type Indexer struct {
	scanner *Scanner
	entries []entry
	timed   int            // entries[:timed] have their reading
	early   mpegts.Reading // of a frame that is still not whole when the clock passes it
	spacing time.Duration
	tracks  []wire.Track
}

type entry struct {
	offset  int64
	pts     mpegts.Ticks
	reading mpegts.Reading
	program *program
	tables  []byte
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
	for ; x.timed < len(x.entries) && x.entries[x.timed].offset <= r.Offset; x.timed++ {
		x.entries[x.timed].reading = r
	}
	if begun := x.scanner.unit.frame.Offset; x.early.Offset < begun {
		x.early = r
	}
}

func (x *Indexer) add(f Frame) {
	e := entry{offset: f.Offset, pts: f.PTS, reading: x.early, program: f.program}
	if len(x.entries) > 0 {
		last, spacing := x.entries[len(x.entries)-1], x.spacing
		if f.program.lead.Kind == wire.TrackAudio {
			spacing = max(spacing, soundSpacing)
		}
		if step := f.PTS.Since(last.pts); step > 0 && step < spacing {
			return
		}
		if last.program == f.program || bytes.Equal(last.program.pat, f.program.pat) && bytes.Equal(last.program.pmt, f.program.pmt) {
			e.tables = last.tables
		}
	}
	if e.tables == nil {
		e.tables = bytes.Clone(f.Tables)
		x.noteTracks(f.program)
	}
	if len(x.entries) == mostEntries {
		x.halve()
	}
	if x.entries = append(x.entries, e); e.reading.Offset >= e.offset {
		x.timed = len(x.entries)
	}
}

func (x *Indexer) halve() {
	for i := range len(x.entries) / 2 {
		x.entries[i] = x.entries[2*i]
	}
	x.entries, x.timed, x.spacing = x.entries[:len(x.entries)/2], (x.timed+1)/2, min(2*x.spacing, time.Hour)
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
		if thinned := thin(index, spacing); len(thinned) <= wire.MaxKeyFrames && len(thinned.Marshal()) <= wire.MaxPartBytes {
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
	now := x.firstTime(last)
	origin := last.shown() - now
	for _, e := range x.entries {
		step := e.pts.Since(last.pts)
		drift := (step - (e.shown() - last.shown())).Abs()
		// When the timing changes clocks, the frames' lead changes and the playing time runs on.
		adrift := min(drift, (step-(e.reading.Elapsed-last.reading.Elapsed)).Abs()) > longestDrift
		jumped := step < 0 || adrift || e.reading.Jumps != last.reading.Jumps && drift > rounding
		if jumped {
			now = max(now, e.shown()-origin)
		} else {
			now += step
		}
		if last = e; now <= wire.MaxDuration {
			index = append(index, wire.KeyFrame{Time: now.Round(time.Millisecond), Offset: e.offset, Tables: e.tables, Discontinuity: jumped})
		}
	}
	return index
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
		opening, ok := x.scanner.openings[uint16(track.PID)]
		since := first.pts.Since(opening.pts)
		if ok && (track.Kind == wire.TrackVideo || track.Kind == wire.TrackAudio) && since <= first.reading.Elapsed+longestLead {
			after = max(after, since)
		}
	}
	return after
}

// thin keeps key frames that are at least spacing apart. The first after a jump displaces the one before it.
func thin(index wire.Index, spacing time.Duration) (kept wire.Index) {
	jumped := false
	for _, frame := range index {
		switch last := len(kept) - 1; {
		case last < 0 || frame.Time-kept[last].Time >= spacing:
			frame.Discontinuity, jumped = frame.Discontinuity || jumped, false
			kept = append(kept, frame)
		case frame.Discontinuity && last > 0 && !kept[last].Discontinuity:
			kept[last] = frame
		default:
			jumped = jumped || frame.Discontinuity
		}
	}
	return kept
}
