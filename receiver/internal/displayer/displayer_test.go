package displayer

import (
	"bytes"
	"slices"
	"testing"

	"github.com/pagodacast/pagodacast/internal/erasure"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/buffer"
	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
)

// firstBlock holds the first block with its parity, but for the lost data packets.
func firstBlock(t *testing.T, lost ...int) *buffer.Buffer {
	var packets [][]byte
	for packet := range 12 {
		packets = append(packets, parttest.Payload(packet))
	}
	if err := new(erasure.Encoder).Encode(packets, 10); err != nil {
		t.Fatal(err)
	}
	b := parttest.Buffer(t, parttest.Room)
	for coded, payload := range packets {
		if slices.Contains(lost, coded) {
			continue
		}
		if _, err := b.LoadCoded(coded, payload); err != nil {
			t.Fatal(err)
		}
	}
	return b
}

type viewing struct {
	geometry *wire.Geometry
	rebuilt  []int
}

func (v *viewing) Geometry() *wire.Geometry     { return v.geometry }
func (v *viewing) Rebuilt(packet int, _ []byte) { v.rebuilt = append(v.rebuilt, packet) }

func TestWhatIsShown(t *testing.T) {
	for name, c := range map[string]struct {
		lost, givenUp       []int
		playEnd, rebuildEnd int
		newGeometry         bool
		want                []byte
		held                bool
		rebuilt             []int
		gaps                []Gap
	}{
		"all that is there":           {playEnd: 100, want: parttest.Bytes(0, 10)},
		"up to the limit":             {playEnd: 3, want: parttest.Bytes(0, 3), held: true},
		"too soon to rebuild":         {lost: []int{4}, playEnd: 100, want: parttest.Bytes(0, 4)},
		"rebuilt from played ones":    {lost: []int{4, 7}, playEnd: 100, rebuildEnd: 1, want: parttest.Bytes(0, 10), rebuilt: []int{4, 7}},
		"too many are lost":           {lost: []int{4, 5, 6}, playEnd: 100, rebuildEnd: 1, want: parttest.Bytes(0, 4)},
		"the parity may be another's": {lost: []int{4}, playEnd: 100, rebuildEnd: 1, newGeometry: true, want: parttest.Bytes(0, 4)},
		"a gap": {
			lost: []int{4, 5, 6}, givenUp: []int{4, 5, 6}, playEnd: 100,
			want: append(parttest.Bytes(0, 4), parttest.Bytes(7, 10)...), gaps: []Gap{{4, 7}},
		},
	} {
		b := firstBlock(t, c.lost...)
		for _, packet := range c.givenUp {
			b.Demux().Skip(packet)
		}
		limits := Limits{Geometry: b.Geometry(), PlayEnd: c.playEnd, RebuildEnd: c.rebuildEnd}
		v := &viewing{geometry: b.Geometry()}
		if c.newGeometry {
			v.geometry = nil
		}
		d := New(parttest.Title(), b.Demux(), v)
		got := make([]byte, 100)
		n, held := d.Show(got, limits)

		if !bytes.Equal(got[:n], c.want) {
			t.Errorf("%s: it showed %v, want %v", name, got[:n], c.want)
		}
		if held != c.held {
			t.Errorf("%s: held is %v", name, held)
		}
		if !slices.Equal(v.rebuilt, c.rebuilt) {
			t.Errorf("%s: it rebuilt %v, want %v", name, v.rebuilt, c.rebuilt)
		}
		if gaps := d.TakeGaps(); !slices.Equal(gaps, c.gaps) {
			t.Errorf("%s: the gaps are %v, want %v", name, gaps, c.gaps)
		}
	}
}

func TestOnlyAWholeViewingIsChecked(t *testing.T) {
	for name, c := range map[string]struct {
		offset            int64
		otherHash, unseen bool
		whole, right      bool
	}{
		"from the start":     {whole: true, right: true},
		"another hash":       {otherHash: true, whole: true},
		"not for the viewer": {unseen: true},
		"from a byte on":     {offset: 6},
	} {
		b, title := parttest.Buffer(t, parttest.Room), parttest.Title()
		if parttest.Load(t, b, 0, parttest.Packets); c.otherHash {
			title.SHA256[0]++
		}
		d := New(title, b.Demux(), &viewing{geometry: b.Geometry()})
		d.MoveTo(c.offset, 0)
		got := make([]byte, 1000)
		n, _ := d.Show(got, Limits{Geometry: b.Geometry(), PlayEnd: parttest.Packets, Unseen: c.unseen})
		whole, right := d.Finish()

		if !bytes.Equal(got[:n], parttest.Bytes(0, parttest.Packets)[c.offset:]) {
			t.Errorf("%s: it showed %v", name, got[:n])
		}
		if !d.AtEnd() {
			t.Errorf("%s: it stopped at %d", name, d.Offset())
		}
		if whole != c.whole {
			t.Errorf("%s: whole is %v", name, whole)
		}
		if right != c.right {
			t.Errorf("%s: right is %v", name, right)
		}
	}
}

func TestASlideNeedsNoOtherPacket(t *testing.T) {
	b := firstBlock(t)
	d := New(parttest.Title(), b.Demux(), &viewing{geometry: b.Geometry()})
	d.Show(make([]byte, 6), Limits{Geometry: b.Geometry(), PlayEnd: 10})
	if got := []bool{d.Slide(5), d.Slide(7), d.Slide(1000), d.AtEnd(), d.Slide(6), d.AtEnd()}; !slices.Equal(got, []bool{false, false, true, true, true, false}) {
		t.Error(got)
	}
}

func TestAPrefaceAndUnreadBytesComeFirstAndKeepToTheLimit(t *testing.T) {
	b := firstBlock(t)
	d, got := New(parttest.Title(), b.Demux(), &viewing{}), make([]byte, 100)
	n, _ := d.Show(got[:14], Limits{PlayEnd: 10})
	d.Unread(slices.Clone(got[2:n]))
	d.Preface([]byte("PAT"))
	for playEnd, want := range []string{"", "PAT\x00\x00", "\x01\x01\x01\x01", "\x02\x02\x02\x02", "\x03\x03\x03\x03", "\x04\x04\x04\x04"} {
		if n, held := d.Show(got, Limits{PlayEnd: playEnd}); string(got[:n]) != want || !held {
			t.Errorf("up to packet %d: %q", playEnd, got[:n])
		}
	}
}
