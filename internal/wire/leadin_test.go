package wire

import (
	"encoding/hex"
	"errors"
	"reflect"
	"slices"
	"testing"
	"time"
)

const goldenLeadIns = "010301f802" + "0203504154" + "03020000" +
	"0426" + "01059ca702f802" + "0203504154" + "03020000" + "05098002e001bc01535053" + "060902a01f07a0ad25901c"

func exampleLeadIns() Index {
	x := exampleIndex()[:2]
	x[1].LeadIn = LeadIn{Sets: []byte("SPS"), PID: 256, StreamID: 0xe0, Stride: 188, Counter: 7, PTS: 486000, DTS: 482400}
	return x
}

func TestLeadInsHaveTheDocumentedBytes(t *testing.T) {
	expect(t, "the index", hex.EncodeToString(exampleLeadIns().Marshal()), goldenLeadIns)
}

// mixedIndex has lead-ins whose sets change, and whose stamps wrap and jump.
func mixedIndex() Index {
	leadIn := func(sets string, pts, dts int64) LeadIn {
		return LeadIn{Sets: []byte(sets), PID: 256, StreamID: 0xe0, Stride: 192, Counter: uint8(pts % 16), PTS: pts, DTS: dts}
	}
	x := Index{
		{}, {LeadIn: leadIn("a", stampMask, stampMask)}, {LeadIn: leadIn("a", 5, stampMask-5)},
		{LeadIn: leadIn("b", 1<<32, 1<<32), Discontinuity: true}, {}, {LeadIn: leadIn("b", 77, 0)}, {},
	}
	for i := range x {
		x[i].Time = time.Duration(i) * time.Second
		x[i].Offset = int64(i) * 192
		x[i].Tables = []byte{byte(i / 2)}
	}
	return x
}

func TestLeadInsComeBackAsTheyWere(t *testing.T) {
	x := mixedIndex()
	if got, err := ParseIndex(x.Marshal(), 1<<20); !reflect.DeepEqual(got, x) {
		t.Errorf("%v came back as %v, %v", x, got, err)
	}
}

func TestAReleasedBoxSeesOnlyTheFramesThatItCanStartAt(t *testing.T) {
	x := mixedIndex()
	var known []byte
	eachField(x.Marshal(), func(tag int64, v *reader) {
		if tag <= tagKeyFrames {
			known = appendField(known, int(tag), v.rest)
		}
	})

	want := Index{x[0], x[4], x[6]}
	want[1].Discontinuity = true // which was at a frame that it skips
	if got, err := ParseIndex(known, 1<<20); !reflect.DeepEqual(got, want) {
		t.Errorf("it sees %v, %v; want %v", got, err, want)
	}
}

func TestBadLeadInsAreRefused(t *testing.T) {
	unit := appendField(nil, tagUnit, appendInts(nil, 188, 0))
	frame := appendField(nil, tagLeadInFrames, appendInts(nil, 0, 0, 0, 0, 0))
	sets := func(stride, size int) []byte {
		return appendField(nil, tagParameterSets, LeadIn{Stride: stride, Sets: make([]byte, size)}.marshalSets())
	}
	full := func(fields ...[]byte) []byte { return appendField(nil, tagFullIndex, slices.Concat(fields...)) }
	good := full(unit, sets(188, MaxSetsBytes), frame)
	if _, err := ParseIndex(good, 1<<20); err != nil {
		t.Fatal(err)
	}

	for name, body := range map[string][]byte{
		"outside a full index":  slices.Concat(unit, sets(188, 1), frame),
		"before any sets":       full(unit, frame),
		"empty sets":            full(unit, sets(188, 0), frame),
		"too many bytes":        full(unit, sets(188, MaxSetsBytes+1), frame),
		"an odd stride":         full(unit, sets(100, 1), frame),
		"an empty full index":   full(unit),
		"one within another":    full(good),
		"one after another":     slices.Concat(good, good),
		"a frame with no stamp": full(unit, sets(188, 1), appendField(nil, tagLeadInFrames, appendInts(nil, 0, 0, 0))),
	} {
		if x, err := ParseIndex(body, 1<<20); !errors.Is(err, ErrGuide) {
			t.Errorf("%s: read %v, %v", name, x, err)
		}
	}
}

func TestPrefacesMayReachTheirLimitButNotPassIt(t *testing.T) {
	const most = MaxPrefaceBytes / MaxSetsBytes
	leadIn := LeadIn{Stride: 188, Sets: make([]byte, MaxSetsBytes)}
	for count, want := range map[int]bool{most: true, most + 1: false} {
		x := make(Index, count)
		for i := range x {
			x[i] = KeyFrame{Offset: int64(i), LeadIn: leadIn}
		}

		_, err := ParseIndex(x.Marshal(), 1<<20)
		expect(t, "whether it is read", err == nil, want)
		expect(t, "whether it fits", x.Fits(), want)
	}
}
