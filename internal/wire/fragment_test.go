package wire

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestFragmentsAreNoLongerThanDataAndNeverMixWithThoseOf010(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		packetSize := rapid.OneOf(rapid.IntRange(1, MaxPacketSize), rapid.SampledFrom([]int{376, 1128, 1224, 1316, 1344})).Draw(t, "packet size")
		body := make([]byte, rapid.OneOf(rapid.IntRange(1, 4000), rapid.IntRange(1, 60*longestFragment)).Draw(t, "length"))
		for i := range body {
			body[i] = byte(i % 251)
		}
		parts := cut(body, packetSize)
		if len(parts) > MaxFragments || !bytes.Equal(slices.Concat(parts...), body) {
			t.Fatalf("%d parts, or other bytes", len(parts))
		}
		longest := MaxPacketSize
		if packetSize >= shortestFragment && len(body) <= MaxFragments*packetSize {
			longest = packetSize
		}
		for _, part := range parts {
			if !within(len(part), 1, longest) {
				t.Fatalf("a part of %d bytes", len(part))
			}
		}
		if released := slices.Collect(slices.Chunk(body, 1344)); len(released) == len(parts) && !slices.EqualFunc(released, parts, bytes.Equal) {
			t.Fatal("the same count of fragments, cut elsewhere")
		}
	})
}

func TestAnAnnouncementIsCutIntoNoMoreFragmentsThanItMustBe(t *testing.T) {
	for _, c := range []struct{ length, packetSize, want int }{
		{376, 4, 1},
		{1316, 1316, 1},
		{1317, 1316, 2},
		{2000, 1316, 3}, // two would be taken for the two of 0.1.0
		{2000, 1344, 2}, // these are the two of 0.1.0
		{2 * 1344, 1420, 2},
		{64 * 376, 376, 64},
		{64*376 + 1, 376, 64},
		{64 * 1340, 1340, 64},
		{64 * 1344, 376, 64},
	} {
		if got := len(cut(make([]byte, c.length), c.packetSize)); got != c.want {
			t.Errorf("%d bytes, with packets of %d: %d fragments, want %d", c.length, c.packetSize, got, c.want)
		}
	}
}

// inFragments cuts a body into that many fragments, as any head-end may.
func inFragments(body []byte, count int) (fragments []Fragment) {
	for i := range count {
		h := Header{Flags: FlagAnnouncement, Number: uint32(i*65536 + count), Position: Revision(body)}
		fragments = append(fragments, Fragment{h, body[i*len(body)/count : (i+1)*len(body)/count]})
	}
	return fragments
}

// assemble adds fragments from one buffer, as they come from a socket, and returns what the last of them gave.
func assemble(s *Assembler, fragments ...Fragment) (a *Announcement, err error) {
	buffer := make([]byte, 2000)
	for _, f := range fragments {
		n := copy(buffer, f.Body)
		a, err = s.Add(f.Header, buffer[:n])
	}
	return a, err
}

func TestAnAnnouncementHasUpTo64Fragments(t *testing.T) {
	body := example().Marshal()
	if got, err := assemble(new(Assembler), inFragments(body, 64)...); !reflect.DeepEqual(got, example()) {
		t.Errorf("64 fragments gave %+v, %v", got, err)
	}
	if _, err := assemble(new(Assembler), inFragments(body, 65)...); !errors.Is(err, ErrAnnouncement) {
		t.Errorf("65 fragments gave %v", err)
	}
}

func TestAFragmentHasAPlaceAndALength(t *testing.T) {
	for _, c := range []struct {
		index, count, length int
		want                 error
	}{
		{1, 2, 1, nil},
		{2, 2, 1, ErrAnnouncement},
		{0, 0, 1, ErrAnnouncement},
		{0, 2, 0, ErrAnnouncement},
		{0, 2, 1420, nil},
		{0, 2, 1421, ErrAnnouncement},
	} {
		h := Header{Number: uint32(c.index*65536 + c.count)}
		if _, err := new(Assembler).Add(h, make([]byte, c.length)); !errors.Is(err, c.want) {
			t.Errorf("fragment %d of %d, with %d bytes: got %v, want %v", c.index, c.count, c.length, err, c.want)
		}
	}
}

func TestAForgedFragmentSpoilsOneRoundOnly(t *testing.T) {
	body := example().Marshal()
	for count := 1; count <= 3; count++ {
		var assembler Assembler
		forged := inFragments(body, count)
		forged[0].Body = bytes.Replace(forged[0].Body, []byte("hi"), []byte("ho"), 1) // still a valid announcement
		if got, err := assemble(&assembler, forged...); !errors.Is(err, ErrAnnouncement) {
			t.Errorf("in %d fragments, the forgery gave %+v, %v", count, got, err)
		}

		next := inFragments(body, count)
		slices.Reverse(next)
		for i, f := range next {
			got, err := assemble(&assembler, f)
			if complete := i == count-1; err != nil || (got != nil) != complete {
				t.Errorf("in %d fragments, number %d of the next round gave %+v, %v", count, i, got, err)
			}
		}
	}
}

func TestFragmentsAreGatheredByRevisionAndCount(t *testing.T) {
	other := example()
	other.Name = "other"
	sets := []struct {
		name      string
		fragments []Fragment
	}{
		{"hi", inFragments(example().Marshal(), 2)},
		{"hi", inFragments(example().Marshal(), 3)},
		{"other", inFragments(other.Marshal(), 2)},
	}

	var assembler Assembler
	for _, set := range sets {
		_, _ = assemble(&assembler, set.fragments[0])
	}
	for i, set := range sets {
		if got, err := assemble(&assembler, set.fragments[1:]...); got == nil || got.Name != set.name {
			t.Errorf("set %d gave %+v, %v", i, got, err)
		}
	}
}
