package landing

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/mpegts/keyframes"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

// film is a minute long, and is cut into packets of one transport packet each.
type film struct {
	bytes  []byte
	frames []keyframes.Frame
}

const packetSize = 188

// nullPackets are transport packets with nothing in them.
func nullPackets(count int) []byte {
	packet := make([]byte, packetSize)
	copy(packet, []byte{0x47, 0x1f, 0xff, 0x10})
	return bytes.Repeat(packet, count)
}

func newFilm(parts ...[]byte) film {
	f := film{bytes: slices.Concat(parts...)}
	scanner := keyframes.NewScanner(func(frame keyframes.Frame) { f.frames = append(f.frames, frame) })
	_, _ = scanner.Write(f.bytes)
	scanner.Flush()
	return f
}

func (f film) title() *catalog.Entry {
	return &catalog.Entry{Announcement: wire.Announcement{
		Size:       int64(len(f.bytes)),
		PacketSize: packetSize,
		Deadlines:  wire.ConstantRate(len(f.bytes)/packetSize, time.Minute),
	}}
}

// search is how a search ended, and what it took.
type search struct {
	Step
	read     int64 // bytes in all
	end      int64 // of the last read
	seeks    int
	mostKept int
}

// search reads for a searcher, that many packets at a time, until it lands.
func (f film) search(t *testing.T, searcher *Searcher, target int64, packets int64) search {
	t.Helper()
	title := f.title()
	at := searcher.Aim(title.TimeAt(target), 0)
	result := search{Step: Step{Land: !searcher.Busy(), Offset: at}}
	for !result.Land {
		if at == title.Size || result.read > title.Size {
			t.Fatal("the search does not end")
		}

		result.end = min(at+packets*packetSize, title.Size)
		result.read += result.end - at
		result.Step = searcher.Take(f.bytes[at:result.end], result.end)
		result.mostKept = max(result.mostKept, len(searcher.kept))
		at = result.end
		if result.Seek {
			at = result.Offset
			result.seeks++
		}
	}

	if len(result.Bytes) > 0 && !bytes.Equal(result.Bytes, f.bytes[result.Offset:result.end]) {
		t.Errorf("the bytes given back are not the title's from %d to %d", result.Offset, result.end)
	}
	return result
}

func TestASearchReadsTheTablesAndThenOnlyNearItsTarget(t *testing.T) {
	const lead = 20 * packetSize // before the tables, which end within a few packets
	f := newFilm(nullPackets(lead/packetSize), clip.Bytes())
	title := f.title()
	frame := f.frames[len(f.frames)-2].Offset
	target := f.frames[len(f.frames)-1].Offset - packetSize
	near := target - SearchFrom(title, title.TimeAt(target), 0)

	for name, c := range map[string]struct {
		played      [][2]int64
		seeks       int
		openingRead int64
	}{
		"nothing has been played":       {nil, 1, 2 * lead},
		"the tables have been played":   {[][2]int64{{0, lead / 2}, {lead / 2, 2 * lead}}, 0, 0},
		"some of that was played twice": {[][2]int64{{0, lead}, {0, lead / 2}, {lead / 2, 2 * lead}}, 0, 0},
		"what precedes them has":        {[][2]int64{{0, lead}}, 1, lead},
		"only a later part has":         {[][2]int64{{lead, 3 * lead}}, 1, 2 * lead},
	} {
		searcher := NewSearcher(*title)
		for _, part := range c.played {
			searcher.Overhear(part[0], f.bytes[part[0]:part[1]])
		}
		got := f.search(t, searcher, target, 1)

		if got.Offset != frame {
			t.Errorf("%s: it landed at %d, want %d", name, got.Offset, frame)
		}
		if got.Tables == nil {
			t.Errorf("%s: it has no tables", name)
		}
		if got.seeks != c.seeks {
			t.Errorf("%s: it sought %d times, want %d", name, got.seeks, c.seeks)
		}
		if got.read > c.openingRead+near {
			t.Errorf("%s: it read %d bytes, want at most %d", name, got.read, c.openingRead+near)
		}
	}
}

func TestATitleWithNoTablesIsSearchedOnlyOnce(t *testing.T) {
	f := newFilm(nullPackets(6000))
	searcher := NewSearcher(*f.title())
	for _, c := range []struct{ target, mostRead int64 }{{100 * packetSize, 200 * packetSize}, {5000 * packetSize, 0}} {
		searcher.Overhear(0, f.bytes[:c.target])
		got := f.search(t, searcher, c.target, 10)
		if got.Offset != c.target {
			t.Errorf("it landed at %d, want %d", got.Offset, c.target)
		}
		if got.read > c.mostRead {
			t.Errorf("it read %d bytes for %d, want at most %d", got.read, c.target, c.mostRead)
		}
	}
}

func TestASearchWithNoKeyFrameNearIsBounded(t *testing.T) {
	const read = 100 // packets at a time
	for name, c := range map[string]struct {
		size   int
		target time.Duration
		// It must give up by this playing time.
		by time.Duration
	}{
		"in time":   {size: 1 << 20, target: 30 * time.Second, by: 30*time.Second + lookAhead},
		"in memory": {size: 7 * maxKept, target: 30 * time.Second, by: 36 * time.Second},
	} {
		f := film{bytes: slices.Concat(clip.Bytes()[:10*packetSize], nullPackets(c.size/packetSize))}
		title := f.title()
		target := title.OffsetAt(c.target)
		got := f.search(t, NewSearcher(*title), target, read)

		if got.Offset != target {
			t.Errorf("%s: it landed at %d, want the target, %d", name, got.Offset, target)
		}
		if got.Tables == nil {
			t.Errorf("%s: it has no tables", name)
		}
		if got.end > title.OffsetAt(c.by)+read*packetSize {
			t.Errorf("%s: it read on to %v", name, title.TimeAt(got.end))
		}
		if got.mostKept > maxKept+read*packetSize {
			t.Errorf("%s: it kept %d bytes", name, got.mostKept)
		}
	}
}

func TestAKeyFrameThatEndsTheTitleIsFound(t *testing.T) {
	last := newFilm(clip.Bytes()).frames[3]
	f := newFilm(clip.Bytes()[:last.End-packetSize])
	got := f.search(t, NewSearcher(*f.title()), int64(len(f.bytes))-packetSize, 1<<20)
	if got.Offset != last.Offset {
		t.Errorf("it landed at %d, want %d", got.Offset, last.Offset)
	}
}

func TestASearchStartsOverWherePacketsWereLeftOut(t *testing.T) {
	f := newFilm(clip.Bytes())
	title := f.title()
	gap := f.frames[2].Offset - packetSize
	target := f.frames[3].Offset - packetSize

	searcher := NewSearcher(*title)
	at := searcher.Aim(title.TimeAt(target), 0)
	searcher.Take(f.bytes[at:gap], gap)
	step := searcher.Take(f.bytes[gap+packetSize:target], target)

	if step.Offset != f.frames[2].Offset {
		t.Fatalf("it landed at %d, want %d", step.Offset, f.frames[2].Offset)
	}
	if !bytes.Equal(step.Bytes, f.bytes[step.Offset:target]) {
		t.Error("the bytes given back are not the title's")
	}
}

func TestALongReadDoesNotCarryTheLandingPastItsTarget(t *testing.T) {
	f := newFilm(clip.Bytes())
	frame := f.frames[len(f.frames)/2].Offset
	for _, target := range []int64{frame, frame + packetSize} {
		if got := f.search(t, NewSearcher(*f.title()), target, 1<<20); got.Offset != frame {
			t.Errorf("for %d it landed at %d, want %d", target, got.Offset, frame)
		}
	}
}

func TestAKeyFrameAtTheFloorIsFound(t *testing.T) {
	f := newFilm(clip.Bytes())
	title := f.title()
	frame := f.frames[len(f.frames)/2].Offset
	searcher := NewSearcher(*title)
	searcher.Overhear(0, f.bytes)

	at := searcher.Aim(title.TimeAt(frame+packetSize), frame)
	if step := searcher.Take(f.bytes[at:], title.Size); step.Offset != frame {
		t.Errorf("it landed at %d, want %d", step.Offset, frame)
	}
}
