package wire

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"
)

func examplePreloaded() *Announcement {
	a, hasher := example(), NewChunkHasher(4)
	_, _ = hasher.Write([]byte("hello, box"))
	a.Opening.Packets = 3
	_, a.Opening.SHA256 = hasher.Finish()
	a.Reception.Preloaded = Preloaded{Packets: 3, Delay: -52 * time.Millisecond}
	return a
}

func TestGoldenOpening(t *testing.T) {
	a, sum := examplePreloaded(), example().SHA256
	want := fmt.Sprintf("0f21%x03", sha256.Sum256(sum[:])) + "1008" + "03" + "00" + "00" + "80eae518" + "00"
	if got := a.Marshal()[len(example().Marshal()):]; !bytes.Equal(got, unhex(t, want)) {
		t.Errorf("wrote %x", got)
	}
	if got, err := Unmarshal(a.Marshal()); !reflect.DeepEqual(got, a) || a.Reception.PreloadedWait() != 0 {
		t.Errorf("read %+v, %v", got, err)
	}
}

func TestChunksAreHashedHoweverTheyAreWritten(t *testing.T) {
	data := bytes.Repeat([]byte("opening"), 100)
	var want []byte
	for chunk := range slices.Chunk(data, 4*ChunkPackets) {
		sum := sha256.Sum256(chunk)
		want = append(want, sum[:]...)
	}
	for _, size := range []int{1, 100, 256, 1000} {
		hasher := NewChunkHasher(4)
		for piece := range slices.Chunk(data, size) {
			_, _ = hasher.Write(piece)
		}
		if sums, whole := hasher.Finish(); !bytes.Equal(sums, want) || whole != sha256.Sum256(want) {
			t.Errorf("in pieces of %d: %x", size, sums)
		}
	}
}

func TestOpeningLimits(t *testing.T) {
	for name, spoil := range map[string]func(*Announcement){
		"beyond the title": func(a *Announcement) { a.Opening.Packets, a.Reception.Preloaded.Packets = 4, 4 },
		"within a block":   func(a *Announcement) { a.Opening.Packets, a.Reception.Preloaded.Packets = 2, 2 },
		"no hash":          func(a *Announcement) { a.Opening = Opening{} },
	} {
		a := examplePreloaded()
		spoil(a)
		if _, err := Unmarshal(a.Marshal()); !errors.Is(err, ErrAnnouncement) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAnOpeningEndsBetweenBlocks(t *testing.T) {
	a := example()
	setBlocks(a, BlockRun{Blocks: 2, Data: 3, Parity: 2})
	for packets := 1; packets <= 6; packets++ {
		a.Opening.Packets = packets
		if packets%3 == 0 {
			accepted(t, a)
		} else {
			refused(t, a)
		}
	}
}

func TestAnOpeningOrItsPlanOfNoPacketsIsRefused(t *testing.T) {
	for tag, value := range map[int][]byte{tagOpening: make([]byte, 32+1), tagPreloaded: make([]byte, 5)} {
		if _, err := Unmarshal(appendField(example().Marshal(), tag, value)); !errors.Is(err, ErrAnnouncement) {
			t.Errorf("field %d: %v", tag, err)
		}
	}
}

func TestAnOpeningHasNoPadding(t *testing.T) {
	a := example()
	for packets, want := range []int64{0, 4, 8, 10} {
		a.Opening.Packets = packets
		expect(t, "the opening's size", a.OpeningSize(), want)
	}
}

func TestAnOpeningOfWholeChunksEndsWithoutAnEmptyOne(t *testing.T) {
	for length, chunks := range map[int]int{64*4 - 1: 1, 64 * 4: 1, 64*4 + 1: 2} {
		hasher := NewChunkHasher(4)
		_, _ = hasher.Write(make([]byte, length))
		if sums, _ := hasher.Finish(); len(sums) != chunks*sha256.Size {
			t.Errorf("%d bytes gave %d bytes of hashes, want %d hashes", length, len(sums), chunks)
		}
	}
}
