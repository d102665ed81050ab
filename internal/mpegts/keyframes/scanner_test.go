package keyframes

import (
	"bytes"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/mpegts"
	"github.com/pagodacast/pagodacast/internal/wire"
)

func TestOnlyAPictureThatADecoderCanStartAtCounts(t *testing.T) {
	picture := func(video string) func(*muxer) { return func(m *muxer) { m.picture(video) } }
	flagged := func(video string) func(*muxer) { return func(m *muxer) { m.random = true; m.picture(video) } }
	// spoilt changes the middle packet of a key frame.
	spoilt := func(change func(p []byte) []byte) func(*muxer) {
		return func(m *muxer) {
			at := m.picture(sets+idr) + 188
			m.stream = slices.Concat(m.stream[:at], change(m.stream[at:at+188]), m.stream[at+188:])
		}
	}
	for name, c := range map[string]struct {
		write func(*muxer)
		key   bool
	}{
		"IDR":                      {picture(sets + idr), true},
		"IDR without sets":         {flagged(idr), false},
		"recovery point":           {picture(sets + recovery + iSlice), true},
		"flagged I":                {flagged(sets + iSlice), true},
		"plain I":                  {picture(sets + iSlice), false},
		"flagged P":                {flagged(sets + pSlice), false},
		"gradual refresh":          {picture(sets + recovery + pSlice), true},
		"refresh without sets":     {picture(recovery + pSlice), false},
		"start code across":        {picture(sets + strings.Repeat("x", 162-len(sets)-2) + idr), true},
		"sets in their own packet": {func(m *muxer) { m.pes(sets); m.picture(idr) }, true},
		"first packet twice": {func(m *muxer) {
			at := m.picture(sets + idr)
			m.stream = slices.Insert(m.stream, int(at), bytes.Clone(m.stream[at:at+188])...)
		}, true},
		"lost packet": {spoilt(func([]byte) []byte { return nil }), false},
		"damaged":     {spoilt(func(p []byte) []byte { p[1] |= 0x80; return p }), false},
		"scrambled":   {spoilt(func(p []byte) []byte { p[3] |= 0x80; return p }), false},
	} {
		var m muxer
		m.tables(1)
		c.write(&m)
		m.random = false
		m.picture(pSlice)
		if frames, _ := scan(nil, m.stream, 100); c.key != (len(frames) == 1 && frames[0].Offset == 2*188) || len(frames) > 1 {
			t.Errorf("%s: found %d key frames, want one: %v", name, len(frames), c.key)
		}
	}
}

func TestALiveStreamGivesItsFirstKeyFrameFromAnyPacket(t *testing.T) {
	m := muxer{clock: time.Hour}
	keys := m.seconds(3, 20)
	for _, stride := range []int{188, 192, 204} {
		stream, second := widen(m.stream, stride), int(keys[1])/188
		for from := 4; from <= second-3; from++ {
			frames, s := scan(nil, stream[from*stride:], 7*stride)
			f := frames[0]
			// The first PCR is that of the next picture, and a picture takes three packets.
			due := time.Second - time.Duration((from-1)/3)*100*time.Millisecond + lead
			if want := int64((second - from) * stride); f.Offset != want {
				t.Fatalf("stride %d from packet %d: it starts at byte %d, want %d", stride, from, f.Offset, want)
			}
			if want := f.Offset + int64(4*stride); f.End != want {
				t.Fatalf("stride %d from packet %d: it ends at byte %d, want %d", stride, from, f.End, want)
			}
			if f.Due != due {
				t.Fatalf("stride %d from packet %d: it is due at %v, want %v", stride, from, f.Due, due)
			}
			if len(s.Tracks()) != 21 {
				t.Fatalf("stride %d from packet %d: %d tracks, want 21", stride, from, len(s.Tracks()))
			}
			if len(f.Tables) != 3*stride || !continuous(slices.Concat(f.Tables, stream[second*stride:])) || !bytes.Equal(s.Tables(), frames[1].Tables) {
				t.Fatalf("stride %d: the tables are % x", stride, f.Tables)
			}
			if told, _ := scan(f.Tables, stream[second*stride:], 1000); len(told) != 2 || told[0].Offset != 0 {
				t.Fatalf("stride %d: given the tables, found %d key frames", stride, len(told))
			}
		}
	}
}

func TestJunkMovesOffsetsAndABadTableIsPassedOver(t *testing.T) {
	var m muxer
	keys := m.seconds(4, 1)
	m.stream[keys[1]-6] ^= 1 // in the PMT
	junk := bytes.Repeat([]byte("Good"), 25)
	frames, _ := scan(nil, slices.Concat(junk, m.stream[:keys[1]], junk, m.stream[keys[1]:]), 333)
	if len(frames) != 4 {
		t.Fatalf("%d key frames, want 4", len(frames))
	}
	if want := keys[0] + 100; frames[0].Offset != want {
		t.Errorf("the first key frame is at byte %d, want %d", frames[0].Offset, want)
	}
	if want := keys[1] + 200; frames[1].Offset != want {
		t.Errorf("the second key frame is at byte %d, want %d", frames[1].Offset, want)
	}
	if !bytes.Equal(frames[1].Tables[192:], frames[0].Tables[192:]) {
		t.Errorf("the damaged PMT was taken: % x", frames[1].Tables[192:])
	}
}

func FuzzScanner(f *testing.F) {
	var m muxer
	m.tables(20)
	m.pes(sets + recovery + iSlice)
	m.clock += 500 * time.Millisecond
	m.tables(1)
	m.pes(sets + idr)
	m.clock += 500 * time.Millisecond
	m.pes(pSlice)
	m.clock += 500 * time.Millisecond
	m.pes(recovery + pSlice)
	f.Add(m.stream, uint8(7))
	f.Add(widen(m.stream, 192), uint8(200))
	f.Fuzz(func(t *testing.T, stream []byte, piece uint8) {
		frames, s := scan(nil, stream, int(piece)+1)
		for _, frame := range frames {
			if frame.Offset < 0 || frame.End <= frame.Offset {
				t.Fatalf("a frame from byte %d to %d", frame.Offset, frame.End)
			}
			if len(frame.Tables) > wire.MaxTablesBytes {
				t.Fatalf("tables of %d bytes, want at most %d", len(frame.Tables), wire.MaxTablesBytes)
			}
			if _, told := scan(Preface(frame.Tables, frame.LeadIn), nil, 1); told.Tables() == nil {
				t.Fatalf("another Scanner cannot read the tables % x", frame.Tables)
			}
		}
		LeadInto(s.Tables(), stream)
		LeadInto(stream, stream)
		x := NewIndexer()
		if timing, err := mpegts.ScanWatched(bytes.NewReader(stream), wire.MaxPacketSize, x); err == nil {
			index, tracks := x.Finish()
			x.LongestGap(timing)
			if parsed, err := wire.ParseIndex(index.Marshal(), int64(len(stream))); err != nil || !reflect.DeepEqual(parsed, index) {
				t.Fatalf("%v came back as %v, %v", index, parsed, err)
			}
			if _, err := wire.ParseDetails((&wire.Details{Tracks: tracks}).Marshal()); err != nil {
				t.Fatal(err)
			}
		}
	})
}

// The CRC guards these parsers from FuzzScanner, and the tables the other codecs.
func FuzzTracksAndPictures(f *testing.F) {
	f.Add([]byte("\xe1\x00\xf0\x06\x05\x04HDMV\x06\xe1\x01\xf0\x05\x59\x03eng"))
	f.Add([]byte(sets + recovery + iSlice))
	f.Fuzz(func(t *testing.T, data []byte) {
		for codec := range syntaxes {
			var whole, bytewise picture
			whole.begin(&wire.Track{Codec: codec}, false)
			bytewise.begin(&wire.Track{Codec: codec}, false)
			whole.read(data)
			for i := range data {
				bytewise.read(data[i : i+1])
			}
			if whole.verdict != bytewise.verdict {
				t.Errorf("%s: the verdict depends on how the bytes are cut", codec)
			}
			if !bytes.Equal(whole.sets.appendTo(nil), bytewise.sets.appendTo(nil)) {
				t.Errorf("%s: the parameter sets depend on how the bytes are cut", codec)
			}
		}
		if len(data) >= 4 {
			tracks := readTracks(data)
			if _, err := wire.ParseDetails((&wire.Details{Tracks: tracks[:min(len(tracks), wire.MaxTracks)]}).Marshal()); err != nil {
				t.Error(err)
			}
		}
	})
}

func TestTheScannerAllocatesNothingOnceUnderWay(t *testing.T) {
	found := 0
	s := NewScanner(func(Frame) { found++ })
	if n := testing.AllocsPerRun(2, func() { _, _ = s.Write(clip.Bytes()) }); n > 0 || found != 90 {
		t.Errorf("%v allocations in a minute, and %d key frames in three", n, found)
	}
}
