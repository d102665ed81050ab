package capture

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture/capturetest"
)

var (
	box     = netip.MustParseAddr("192.0.2.7")
	group   = netip.MustParseAddrPort("239.1.2.3:7571")
	formats = []capturetest.Format{{}, {NG: true}, {Gzip: true}, {NG: true, Gzip: true}, {VLANs: 2}, {Cooked: 1, VLANs: 1}, {Cooked: 2, NG: true}, {Snap: 96}}
	sample  = []capturetest.Frame{
		{At: 0, IP: capturetest.IGMP(box, []byte{0x16, 0, 0, 0, 239, 1, 2, 3})},
		{At: 1500, IP: capturetest.UDP(group, 9, bytes.Repeat([]byte{7}, 300))},
		{At: time.Second, IP: capturetest.TCP(80, box, 1000)},
	}
)

func readAll(file io.Reader) (packets []Packet, facts Facts, err error) {
	r, err := NewReader(file)
	if err != nil {
		return nil, facts, err
	}
	for p := r.Next(); p != nil; p = r.Next() {
		kept := *p
		kept.Payload, kept.Records = slices.Clone(p.Payload), slices.Clone(p.Records)
		packets = append(packets, kept)
	}
	return packets, r.Facts(), nil
}

// read gives the packets in a capture of these frames.
func read(t *testing.T, format capturetest.Format, frames ...[]byte) ([]Packet, Facts) {
	t.Helper()
	packets, facts, err := readAll(bytes.NewReader(format.File(t, atOnce(frames))))
	if err != nil {
		t.Fatal(err)
	}
	return packets, facts
}

func atOnce(ips [][]byte) (frames []capturetest.Frame) {
	for _, ip := range ips {
		frames = append(frames, capturetest.Frame{IP: ip})
	}
	return frames
}

func TestEveryFormatGivesTheSamePackets(t *testing.T) {
	for _, format := range formats {
		t.Run(fmt.Sprintf("%+v", format), func(t *testing.T) {
			got, facts, err := readAll(bytes.NewReader(format.File(t, sample)))
			if err != nil {
				t.Fatal(err)
			}
			if facts.Broken != nil {
				t.Fatalf("reading ended early: %v", facts.Broken)
			}
			if len(got) != 3 {
				t.Fatalf("%d packets, want 3", len(got))
			}
			check(t, "the capture's length", facts.Last-facts.First, time.Second)

			report := got[0]
			check(t, "the report's kind", report.Kind, Report)
			check(t, "the report's sender", report.From.Addr(), box)
			if !slices.Equal(report.Records, []Record{{Change: Either, Group: group.Addr()}}) {
				t.Errorf("the report's records are %+v", report.Records)
			}

			datagram := got[1]
			kept := 300
			if format.Snap > 0 {
				kept = format.Snap - 42
			}
			check(t, "the datagram's kind", datagram.Kind, Datagram)
			check(t, "the datagram's group", datagram.To, group)
			check(t, "the datagram's ID", datagram.ID, 9)
			check(t, "the datagram's length", datagram.Length, 300)
			check(t, "the datagram's time", datagram.At-report.At, 1500)
			if !bytes.Equal(datagram.Payload, bytes.Repeat([]byte{7}, kept)) {
				t.Errorf("the payload is %v, want %d sevens", datagram.Payload, kept)
			}

			segment := got[2]
			check(t, "the segment's kind", segment.Kind, Segment)
			check(t, "the segment's length", segment.Length, 1000)
			check(t, "the segment's port", segment.From.Port(), 80)
		})
	}
}

func check[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func TestAFileCutShortGivesWhatItHolds(t *testing.T) {
	for _, format := range formats[:2] {
		file := format.File(t, sample)
		for cut := 1; cut < 1060; cut++ {
			if got, facts, err := readAll(bytes.NewReader(file[:len(file)-cut])); err != nil || len(got) != 2 || facts.Broken == nil {
				t.Fatalf("%+v less %d bytes: %d packets, %+v, %v", format, cut, len(got), facts, err)
			}
		}
	}
}

func TestIGMPv3Records(t *testing.T) {
	source := capturetest.HeadEnd()
	for _, c := range []struct {
		kind, sources byte
		want          []Record
	}{
		{1, 1, []Record{{Member, group.Addr(), source}}}, {2, 0, []Record{{Change: Member, Group: group.Addr()}}},
		{3, 0, []Record{{Change: Leave, Group: group.Addr()}}}, {3, 1, []Record{{Join, group.Addr(), source}}},
		{4, 1, []Record{{Change: Join, Group: group.Addr()}}}, {5, 2, []Record{{Change: Join, Group: group.Addr()}}},
		{6, 1, []Record{{Leave, group.Addr(), source}}}, {6, 0, nil}, {9, 0, nil},
	} {
		record := slices.Concat([]byte{c.kind, 1, 0, c.sources}, group.Addr().AsSlice(), bytes.Repeat(source.AsSlice(), int(c.sources)), make([]byte, 4))
		report := capturetest.IGMP(box, slices.Concat([]byte{0x22, 0, 0, 0, 0, 0, 0, 2}, record, record))
		packets, _ := read(t, capturetest.Format{}, report)
		if p := packets[0]; !slices.Equal(p.Records, slices.Repeat(c.want, 2)) {
			t.Errorf("type %d with %d sources: %+v", c.kind, c.sources, p.Records)
		}
	}
}

// endless repeats its bytes for ever.
type endless struct {
	unit []byte
	at   int
}

func (e *endless) Read(p []byte) (int, error) {
	n := copy(p, e.unit[e.at:])
	e.at = (e.at + n) % len(e.unit)
	return n, nil
}

func TestNoClaimInAFileTakesMuchMemory(t *testing.T) {
	le := func(values ...uint32) (b []byte) {
		for _, v := range values {
			b = binary.LittleEndian.AppendUint32(b, v)
		}
		return b
	}
	const huge = 1<<31 - 64
	pcap, ng, zeros := le(0xa1b2c3d4, 4<<16|2, 0, 0, huge, 1), capturetest.Format{NG: true}.File(t, nil), make([]byte, 1<<16)
	for name, c := range map[string]struct{ head, rest []byte }{
		"a pcap frame":   {append(pcap, le(1, 0, huge, huge)...), zeros},
		"a pcapng frame": {slices.Concat(ng, le(6, huge+32, 0, 0, 0, huge, huge)), zeros},
		"interfaces":     {ng, le(1, 20, 1, 0, 20, 6, 32, 0, 0, 0, 0, 0, 32)},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, facts, err := readAll(io.MultiReader(bytes.NewReader(c.head), io.LimitReader(&endless{unit: c.rest}, 128<<20)))
		runtime.ReadMemStats(&after)
		if taken := after.TotalAlloc - before.TotalAlloc; err != nil || facts.Broken == nil || taken > 32<<20 {
			t.Errorf("%s: took %d bytes, and ended with %v, %v", name, taken, facts.Broken, err)
		}
	}
	if _, _, err := readAll(strings.NewReader("a text that is long enough for a header")); err == nil || !strings.Contains(err.Error(), "tcpdump -w") {
		t.Errorf("a text file: %v", err)
	}
}

func FuzzReader(f *testing.F) {
	for _, format := range formats {
		f.Add(format.File(f, sample))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		packets, facts, _ := readAll(bytes.NewReader(file))
		for i, p := range packets {
			if len(p.Payload) > p.Length {
				t.Fatalf("packet %d has %d bytes of payload, and a length of %d", i, len(p.Payload), p.Length)
			}
			if p.At < facts.First || p.At > facts.Last {
				t.Fatalf("packet %d is at %v, in a capture from %v to %v", i, p.At, facts.First, facts.Last)
			}
			if i > 0 && p.At < packets[i-1].At {
				t.Fatalf("packet %d is at %v, after one at %v", i, p.At, packets[i-1].At)
			}
		}
	})
}
