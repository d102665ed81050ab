package keyframes

import (
	"bytes"
	"slices"
	"sort"
	"time"

	"github.com/pagodacast/pagodacast/internal/mpegts"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// FarApart is the distance from a key frame beyond which a viewer would not take it for the place that was sought.
const FarApart = 30 * time.Second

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
	sets    []byte         // of the latest entry that has a lead-in
	// beforeFirst is the pictures that come before the first entry.
	beforeFirst stretch
}

// entry is a key frame that may go into the index.
type entry struct {
	offset  int64
	pts     mpegts.Ticks
	reading mpegts.Reading
	program *program
	tables  []byte // shared with the entry before, if the program's tables are the same
	leadIn  wire.LeadIn
	// lastPicture is the offset of the last picture that depends on it.
	lastPicture int64
}

// displaces reports whether a key frame is to be kept rather than the one before, given
// their lead-ins. Older boxes can use no frame that has one.
func displaces(later, before wire.LeadIn) bool { return before.Needed() && !later.Needed() }

// stretch is the offsets of the first and last of a run of pictures.
type stretch struct{ first, last int64 }

// Gap is a part of a title's playing time in which there are pictures, and no key frame among them.
type Gap struct{ From, To time.Duration }

// Long reports whether a seek into the gap is too far from a key frame.
func (g Gap) Long() bool { return g.To-g.From > FarApart }

// NewIndexer returns an Indexer for [mpegts.ScanWatched].
func NewIndexer() *Indexer {
	x := &Indexer{spacing: pictureSpacing, early: mpegts.Reading{Offset: -1}}
	x.scanner = newScanner(x.add)
	x.scanner.Passed = x.pass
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

// pass takes a picture that is no key frame.
func (x *Indexer) pass(f Frame) {
	if len(x.entries) > 0 {
		x.entries[len(x.entries)-1].lastPicture = f.Offset
		return
	}

	if x.beforeFirst == (stretch{}) { // no picture is at offset zero, because the tables come first
		x.beforeFirst.first = f.Offset
	}
	x.beforeFirst.last = f.Offset
}

// tooSoon reports whether a key frame is nearer to the last entry than entries may be.
func (x *Indexer) tooSoon(f Frame) bool {
	if len(x.entries) == 0 {
		return false
	}

	spacing := x.spacing
	if f.program.keyTrack.Kind == wire.TrackAudio {
		spacing = max(spacing, soundSpacing)
	}
	step := f.PTS.Since(x.entries[len(x.entries)-1].pts)
	return step > 0 && step < spacing
}

// add makes an entry for a key frame. One that is too soon after the last is left out, or displaces that if it is better.
func (x *Indexer) add(f Frame) {
	e := entry{offset: f.Offset, lastPicture: f.Offset, pts: f.PTS, reading: x.early, program: f.program, leadIn: f.LeadIn}
	if x.tooSoon(f) {
		last := len(x.entries) - 1
		if !displaces(e.leadIn, x.entries[last].leadIn) {
			return
		}
		x.entries = x.entries[:last]
		x.timed = min(x.timed, last)
	}

	if last := len(x.entries) - 1; last >= 0 && x.entries[last].program.sameTables(f.program) {
		e.tables = x.entries[last].tables
	} else {
		e.tables = bytes.Clone(f.Tables)
		x.noteTracks(f.program)
	}
	if f.LeadIn.Needed() {
		if !bytes.Equal(f.LeadIn.Sets, x.sets) {
			x.sets = bytes.Clone(f.LeadIn.Sets)
		}
		e.leadIn.Sets = x.sets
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
		better := 2 * i
		if displaces(x.entries[better+1].leadIn, x.entries[better].leadIn) {
			better++
		}
		x.entries[i] = x.entries[better]
	}
	x.entries = x.entries[:kept]
	x.timed = sort.Search(kept, func(i int) bool { return x.entries[i].reading.Offset < x.entries[i].offset })
	x.spacing = min(2*x.spacing, time.Hour)
}

func (x *Indexer) noteTracks(p *program) {
	for _, track := range p.tracks {
		if len(x.tracks) < wire.MaxTracks && !slices.Contains(x.tracks, track) {
			x.tracks = append(x.tracks, track)
		}
	}
}

// Finish ends the scan. The index fits the format's limits,
// and may be empty. The tracks are those that the program has anywhere in the title.
func (x *Indexer) Finish() (wire.Index, []wire.Track) {
	x.scanner.finish()
	if last := x.scanner.programs.chosen; last != nil {
		x.noteTracks(last)
	}

	index := x.index()
	for spacing := pictureSpacing; ; spacing += spacing / 8 {
		thinned := thin(index, spacing)
		if thinned.Fits() {
			return thinned, x.scanner.tracksOf(&program{tracks: x.tracks})
		}
	}
}

// LongestGap must follow Finish, and takes the result of the same scan. A picture that is merely held is no gap.
func (x *Indexer) LongestGap(timing mpegts.Timing) Gap {
	timeAt := func(offset int64) time.Duration { return timing.Curve.Due(int(offset / int64(timing.PacketSize))) }

	longest := Gap{timeAt(x.beforeFirst.first), timeAt(x.beforeFirst.last)}
	for _, e := range x.entries {
		gap := Gap{timeAt(e.offset), timeAt(e.lastPicture)}
		if gap.To-gap.From > longest.To-longest.From {
			longest = gap
		}
	}
	return longest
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
				LeadIn:        e.leadIn,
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

// thin keeps key frames that are at least spacing apart. The first after a jump displaces
// the one before it. So does one without a lead-in, since older boxes can use no other.
func thin(index wire.Index, spacing time.Duration) (kept wire.Index) {
	droppedJump := false // which the next frame to be kept must show
	for _, frame := range index {
		last := len(kept) - 1
		switch {
		case last < 0 || frame.Time-kept[last].Time >= spacing:
			frame.Discontinuity = frame.Discontinuity || droppedJump
			droppedJump = false
			kept = append(kept, frame)
		case displaces(frame.LeadIn, kept[last].LeadIn):
			frame.Discontinuity = frame.Discontinuity || droppedJump || kept[last].Discontinuity
			droppedJump = false
			kept[last] = frame
		case frame.Discontinuity && last > 0 && !kept[last].Discontinuity:
			kept[last] = frame
		case frame.Discontinuity:
			droppedJump = true
		}
	}
	return kept
}
