package keyframes

import (
	"bytes"
	"crypto/sha256"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/mpegts"
	"github.com/pagodacast/pagodacast/internal/wire"
)

func TestTimeRunsOnAcrossASplice(t *testing.T) {
	const wrap = (1 << 33) * time.Millisecond / 90
	for name, c := range map[string]struct{ from, jump time.Duration }{
		"back to the start": {0, -3 * time.Second},
		"back a second":     {time.Hour, -time.Second},
		"on two seconds":    {0, 2 * time.Second},
		"on an hour":        {0, time.Hour},
		"wrap, no splice":   {wrap.Truncate(time.Second) - 2*time.Second, 0},
	} {
		m := muxer{clock: c.from}
		keys := m.seconds(3, 1)
		if m.clock += c.jump; c.jump != 0 {
			clear(m.counters[:])
		}
		keys = append(keys, m.seconds(3, 1)...)
		index, _ := indexOf(t, m.stream)
		if len(index) != len(keys) {
			t.Fatalf("%s: %d key frames", name, len(index))
		}
		for i, frame := range index {
			want := time.Duration(i) * time.Second
			if i >= 3 && c.jump != 0 {
				want -= 100 * time.Millisecond // no playing time passes between the PCRs on either side
			}
			if frame.Offset != keys[i] || frame.Time != want || frame.Discontinuity != (i == 3 && c.jump != 0) {
				t.Errorf("%s: key frame %d is at %v (jump %v), want %v", name, i, frame.Time, frame.Discontinuity, want)
			}
		}
	}
}

func TestEachKeyFrameHasTheTablesInForceAndCanLeadIntoTheStream(t *testing.T) {
	var m muxer
	m.seconds(3, 1)
	m.seconds(3, 20)
	for _, stride := range []int{188, 192, 204} {
		stream := widen(m.stream, stride)
		index, tracks := indexOf(t, stream)
		if len(index) != 6 || len(tracks) != 21 || tracks[20] != (wire.Track{Kind: wire.TrackAudio, PID: 0x213, Codec: "aac", Language: "deu"}) {
			t.Fatalf("%d key frames, and the tracks %v", len(index), tracks)
		}
		for i, frame := range index {
			rest := stream[frame.Offset:]
			if _, s := scan(frame.Tables, nil, 1); len(s.Tracks()) != []int{2, 21}[i/3] || !bytes.Equal(frame.Tables, index[i/3*3].Tables) {
				t.Errorf("key frame %d has %d tracks, or its own copy of the tables", i, len(s.Tracks()))
			}
			if !continuous(slices.Concat(LeadInto(frame.Tables, rest), rest)) || i%3 == 0 && !continuous(slices.Concat(frame.Tables, rest)) {
				t.Errorf("stride %d: a counter breaks after key frame %d", stride, i)
			}
		}
	}
}

func TestAScrambledStreamHasTracksButNoIndex(t *testing.T) {
	var m muxer
	m.seconds(3, 1)
	for p := range slices.Chunk(m.stream, 188) {
		if p[1]&0x1f == videoPID>>8 {
			p[3] |= 0xc0
		}
	}
	if index, tracks := indexOf(t, m.stream); len(index) > 0 || len(tracks) != 2 {
		t.Errorf("%d key frames and %d tracks", len(index), len(tracks))
	}
}

func TestADenseOrLongTitleIsThinnedEvenly(t *testing.T) {
	for name, c := range map[string]struct {
		frames, atLeast int
		apart           time.Duration
		newTables       bool
	}{
		"all intra":            {1000, 100, 40 * time.Millisecond, false},
		"past a clock's range": {mostEntries + 9000, wire.MaxKeyFrames / 2, time.Second, false},
		"ever-changing tables": {3000, 300, time.Second, true},
	} {
		var m muxer
		m.tables(1)
		for i := range c.frames {
			if c.newTables {
				m.tables(i % 7)
			}
			m.pes(sets + idr)
			m.clock += c.apart
		}
		index, _ := indexOf(t, m.stream)
		if len(index) < c.atLeast || len(index.Marshal()) > wire.MaxPartBytes {
			t.Fatalf("%s: %d key frames in %d bytes", name, len(index), len(index.Marshal()))
		}
		mean := m.clock / time.Duration(len(index))
		for i, frame := range append(index[1:], wire.KeyFrame{Time: m.clock + pictureSpacing}) {
			if gap := frame.Time - index[i].Time; gap < pictureSpacing || gap > 2*mean || frame.Discontinuity {
				t.Fatalf("%s: %v after key frame %d (jump %v), against a mean of %v", name, gap, i, frame.Discontinuity, mean)
			}
		}
	}
}

func TestASlideIsTimedThoughItIsWholeOnlyLongAfter(t *testing.T) {
	var m muxer
	m.tables(1)
	for range 3 {
		m.picture(sets + idr)
		for range 20_000 { // PCRs alone, more than the timing looks ahead
			at := m.pes("")
			m.counters[videoPID]--
			m.stream[at+1] &^= 0x40
			m.stream[at+3] = 0x20 | (m.counters[videoPID]-1)&0x0f
			m.stream[at+4] = 183
			m.clock += 10 * time.Millisecond
		}
	}
	index, _ := indexOf(t, m.stream)
	if len(index) != 3 {
		t.Fatalf("%d key frames, want 3", len(index))
	}
	if want := 400200 * time.Millisecond; index[2].Time != want {
		t.Errorf("the last key frame is at %v, want %v", index[2].Time, want)
	}
	for i := 1; i < len(index); i++ {
		if index[i].Discontinuity {
			t.Errorf("key frame %d is marked as a jump", i)
		}
	}
}

// BenchmarkPass is the head-end's first reading of a title, with and without the index.
func BenchmarkPass(b *testing.B) {
	stream := bytes.Repeat(clip.Bytes(), 60)
	for _, name := range []string{"plain", "indexed"} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(stream)))
			for b.Loop() {
				var watcher mpegts.Watcher
				if name == "indexed" {
					watcher = NewIndexer()
				}
				if _, err := mpegts.ScanWatched(io.TeeReader(bytes.NewReader(stream), sha256.New()), wire.MaxPacketSize, watcher); err != nil {
					b.Fatal(err)
				}
				if x, ok := watcher.(*Indexer); ok {
					x.Finish()
				}
			}
		})
	}
}
