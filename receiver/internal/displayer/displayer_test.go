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
	b := parttest.Buffer(t, parttest.Room)
	loadBlock(t, b, 0, lost...)
	return b
}

// loadBlock loads the block that begins at a data packet, with its parity, but for the lost data packets.
func loadBlock(t *testing.T, b *buffer.Buffer, first int, lost ...int) {
	var packets [][]byte
	for i := range 12 {
		packets = append(packets, parttest.Payload(first+i))
	}
	if err := new(erasure.Encoder).Encode(packets, 10); err != nil {
		t.Fatal(err)
	}

	for i, payload := range packets {
		if slices.Contains(lost, first+i) {
			continue
		}
		if _, err := b.LoadCoded(parttest.Coded(first)+i, payload); err != nil {
			t.Fatal(err)
		}
	}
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
	if got := []bool{d.Slide(5), d.Slide(7), d.Slide(d.Size()), d.AtEnd(), d.Slide(6), d.AtEnd()}; !slices.Equal(got, []bool{false, false, true, true, true, false}) {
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

func TestASeekIntoABlockWithLosses(t *testing.T) {
	const target = 24*parttest.PacketSize + 1
	for name, c := range map[string]struct {
		lost, givenUp []int
		want          []byte
		gaps          []Gap
	}{
		"it is rebuilt from its own parity":    {lost: []int{21, 26}, want: parttest.Bytes(24, 30)[1:]},
		"a loss before the target is no gap":   {lost: []int{21, 22, 23}, givenUp: []int{21, 22, 23}, want: parttest.Bytes(24, 30)[1:]},
		"a loss of the target's packet is one": {lost: []int{22, 23, 24}, givenUp: []int{22, 23, 24}, want: parttest.Bytes(25, 30), gaps: []Gap{{24, 25}}},
	} {
		b := parttest.Buffer(t, parttest.Room)
		b.Seek(20, 24)
		loadBlock(t, b, 20, c.lost...)
		for _, packet := range c.givenUp {
			b.Demux().Skip(packet)
		}

		d := New(parttest.Title(), b.Demux(), &viewing{geometry: b.Geometry()})
		d.MoveTo(target, 20)
		got := make([]byte, 100)
		n, _ := d.Show(got, Limits{Geometry: b.Geometry(), PlayEnd: 30, RebuildEnd: 30})

		if !bytes.Equal(got[:n], c.want) {
			t.Errorf("%s: it showed %v, want %v", name, got[:n], c.want)
		}
		if d.Offset() != 30*parttest.PacketSize {
			t.Errorf("%s: it ended at offset %d", name, d.Offset())
		}
		if gaps := d.TakeGaps(); !slices.Equal(gaps, c.gaps) {
			t.Errorf("%s: the gaps are %v, want %v", name, gaps, c.gaps)
		}
	}
}

func TestASeekWithinThePlayheadsPacketKeepsWhatARebuildNeeds(t *testing.T) {
	b := firstBlock(t, 7)
	d := New(parttest.Title(), b.Demux(), &viewing{geometry: b.Geometry()})
	limits := Limits{Geometry: b.Geometry(), PlayEnd: 10, RebuildEnd: 10}
	got := make([]byte, 100)
	d.Show(got[:5*parttest.PacketSize], limits)

	d.MoveTo(5*parttest.PacketSize+2, 5)
	n, _ := d.Show(got, limits)
	if want := parttest.Bytes(5, 10)[2:]; !bytes.Equal(got[:n], want) {
		t.Errorf("it showed %v, want %v", got[:n], want)
	}
}
