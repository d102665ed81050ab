package mpegts

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/asticode/go-astits"
)

const ms = time.Millisecond

// checkShape holds a curve to the rules of the announcement.
func checkShape(t *testing.T, timing Timing, size int64) {
	t.Helper()
	curve := timing.Curve
	packets := int((size-1)/int64(timing.PacketSize) + 1)
	if len(curve) > mostCurvePoints {
		t.Fatalf("the curve has %d points, want at most %d", len(curve), mostCurvePoints)
	}
	if curve[0].Packet != 0 || curve[0].Due != 0 {
		t.Fatalf("the curve starts at %v, want the origin", curve[0])
	}
	if curve.Packets() != packets {
		t.Fatalf("the curve has %d packets, want %d", curve.Packets(), packets)
	}
	if curve.Duration() <= 0 {
		t.Fatalf("the curve lasts for %v", curve.Duration())
	}
	for i, p := range curve[1:] {
		if p.Packet <= curve[i].Packet || p.Due < curve[i].Due || p.Due%time.Microsecond != 0 {
			t.Fatalf("%v follows %v", p, curve[i])
		}
	}
}

// checkTiming scans a reel and wants no deadline late, and none earlier than slack.
func checkTiming(t *testing.T, r reel, slack time.Duration) Timing {
	t.Helper()
	file := r.bytes()
	timing, err := Scan(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	checkShape(t, timing, int64(len(file)))
	offset := 0
	for _, c := range r {
		if due := timing.Curve.Due(offset / timing.PacketSize); due > c.latest {
			t.Fatalf("byte %d is due at %v, after %v", offset, due, c.latest)
		}
		if due := timing.Curve.Due(offset/timing.PacketSize + 1); due < min(c.latest, c.plays)-slack {
			t.Fatalf("byte %d is due at %v, long before %v", offset, due, min(c.latest, c.plays))
		}
		offset += len(c.data)
	}
	if got := timing.Curve.Duration(); (got - r.duration()).Abs() > slack {
		t.Errorf("duration %v, want %v", got, r.duration())
	}
	return timing
}

func shiftedPCR(frame int, by time.Duration) reel {
	return film{pcrEvery: 1, delay: 100 * ms, start: time.Hour, tamper: func(n int, d *astits.MuxerData) {
		if n == frame {
			d.AdaptationField.PCR = clockAt(time.Hour + time.Duration(n)*frameTime + by)
		}
	}}.mux().losingPCRs(2 * frameTime)
}

func TestScanFilesAsPeopleBringThem(t *testing.T) {
	long(t)
	const wrap = (1 << 33) * ms / 90
	plain := film{pcrEvery: 1, delay: 700 * ms}.mux()
	from := func(start time.Duration) reel { return film{pcrEvery: 1, delay: 700 * ms, start: start}.mux() }
	sparse := film{pcrEvery: 25, delay: 100 * ms}.mux()
	last := plain[len(plain)-1]
	noPCR := film{}.mux()
	tests := map[string]struct {
		reel reel
		note string
	}{
		"plain":              {plain, ""},
		"192-byte packets":   {plain.m2ts(), "192-byte"},
		"204-byte packets":   {plain.parity(), "204-byte"},
		"junk first":         {plain.insert(0, noise(70001)), "junk before the first packet: 70001"},
		"sync bytes as junk": {plain.insert(0, bytes.Repeat([]byte{syncByte}, 3000)), "junk"},
		"junk inside":        {plain.insert(900, noise(333)), "sync was lost: 1"},
		"junk every five packets": {plain.edit(func(i int, data []byte) []byte {
			if i%5 == 4 {
				return append(data, make([]byte, 20+i%150)...)
			}
			return data
		}).losingPCRs(2 * frameTime), "sync was lost"},
		"a held picture": {film{pcrEvery: 1, delay: 700 * ms, playsAt: func(n int) time.Duration {
			return time.Duration(n)*frameTime + time.Duration(min(n/100, 1))*5*time.Second
		}}.mux(), ""},
		"short packet":      {plain.cut(900, 50).losingPCRs(2 * frameTime), "sync was lost: 1"},
		"short last packet": {plain.cut(len(plain)-1, 50), "whole packet"},
		"zeros at the end":  {append(slices.Clone(plain), cell{make([]byte, 1<<20), last.plays, last.latest}), "whole packet"},
		"no tables first":   {plain[2:], ""},
		"null padding":      {plain.insert(len(plain)-1, nullPackets(500)).insert(0, nullPackets(500)), ""},
		"damaged packets": {plain.edit(func(i int, data []byte) []byte {
			if i%50 == 49 {
				data[1] |= 0x80
				copy(data[6:], noise(100))
			}
			return data
		}).losingPCRs(2 * frameTime), "damaged"},
		"one PCR a second":   {sparse, ""},
		"one PCR in all":     {film{pcrEvery: 1000}.mux(), "no usable PCR"},
		"no mux delay":       {film{pcrEvery: 2}.mux(), ""},
		"PCR wraps":          {from(wrap - 3*time.Second), ""},
		"DTS wraps":          {film{start: wrap - 3*time.Second}.mux(), "no usable PCR"},
		"wild PCR ahead":     {shiftedPCR(99, time.Hour), "wild PCRs ignored: 1"},
		"wild PCR behind":    {shiftedPCR(99, -time.Minute), "wild PCRs ignored: 1"},
		"slightly wild PCR":  {shiftedPCR(99, 150*ms), "wild PCRs ignored: 1"},
		"wild first PCR":     {shiftedPCR(0, -2*time.Second), ""},
		"wild last PCR":      {shiftedPCR(249, 2*time.Second), ""},
		"jump back":          {plain.then(plain), "jumps joined up: 1"},
		"jump ahead":         {plain.then(from(time.Hour)), "jumps joined up: 1"},
		"short jump ahead":   {plain.then(from(11 * time.Second)), "jumps joined up: 1"},
		"flagged short jump": {plain.then(film{pcrEvery: 1, delay: 700 * ms, start: 10150 * ms, flagged: true}.mux()), "jumps"},
		"flag with no jump":  {plain.then(film{pcrEvery: 1, delay: 700 * ms, start: 10000 * ms, flagged: true}.mux()), ""},
		"sparse PCRs jump":   {sparse.then(sparse), "jumps joined up: 1"},
		"DTS jumps":          {noPCR.then(noPCR), "jumps joined up: 1"},
		"PCR stops":          {plain.then(noPCR), "no usable PCR for 10s"},
		"PCR starts late":    {noPCR.then(plain), "no usable PCR for 10s"},
		"advert on its own PID": {
			plain.then(film{pcrEvery: 1, pid: 0x147, start: time.Hour}.mux()).then(from(10 * time.Second)), "jumps joined up: 2",
		},
		"two programs": {plain.with(film{pcrEvery: 1, pid: 0x200, start: time.Hour}.mux()), ""},
		"a program ends": {
			film{pcrEvery: 1, frames: 50}.mux().with(film{pcrEvery: 1, pid: 0x200, start: time.Hour}.mux()), "jumps",
		},
		"frozen PCR": {film{pcrEvery: 1, tamper: func(_ int, d *astits.MuxerData) {
			d.AdaptationField.PCR = clockAt(0)
		}}.mux(), "no usable PCR"},
		"stamps on another time base": {film{pcrEvery: 1, start: time.Hour, delay: 700 * ms, tamper: func(n int, d *astits.MuxerData) {
			d.PES.Header.OptionalHeader.DTS = clockAt(time.Duration(n) * frameTime)
		}}.mux(), ""},
		"PCR alone":          {film{pcrEvery: 1, noStamps: true, delay: time.Second}.mux(), ""},
		"audio only":         {film{pcrEvery: 3, audio: true, delay: 100 * ms}.mux(), ""},
		"audio with no PCR":  {film{audio: true}.mux(), "no usable PCR"},
		"audio first no PCR": {film{audio: true, pid: 0x101}.mux().with(noPCR), "no usable PCR"},
	}
	for name, test := range tests {
		t.Run(name, func(t *testing.T) {
			notes := strings.Join(checkTiming(t, test.reel, 200*ms).Notes, "; ")
			if !strings.Contains(notes, test.note) || test.note == "" && notes != "" {
				t.Errorf("notes %q, want %q", notes, test.note)
			}
		})
	}
}

func TestScanDoesNotCountTrailingSoundTwice(t *testing.T) {
	picture := film{pcrEvery: 1, delay: 700 * ms}.mux()
	sound := film{audio: true, pid: 0x101, frames: 12, start: 238 * frameTime, delay: 700 * ms}.mux()
	timing, err := Scan(bytes.NewReader(slices.Concat(picture, sound, picture).bytes()))
	must(err)
	if got := timing.Curve.Duration(); got > 20*time.Second || got < 20*time.Second-2*frameTime {
		t.Errorf("duration %v, want just under 20s", got)
	}
}

func TestScanSlideshow(t *testing.T) {
	slides := film{frames: 4, pcrEvery: 1, delay: 700 * ms, playsAt: func(n int) time.Duration { return time.Duration(n) * 15 * time.Second }}.mux()
	timing, err := Scan(bytes.NewReader(slides.bytes()))
	if err != nil || timing.Curve.Duration() != time.Minute || len(timing.Notes) > 0 {
		t.Fatalf("%v, %v", timing, err)
	}
	for i, c := range slides {
		if due := timing.Curve.Due(i / packetsPerDatagram); due > c.latest {
			t.Fatalf("packet %d is due at %v, after %v", i, due, c.latest)
		}
	}
}

func TestScanPacketSize(t *testing.T) {
	r := film{frames: 5}.mux()
	for want, file := range map[int]reel{1316: r, 1344: r.m2ts(), 1224: r.parity()} {
		if got := checkTiming(t, file, 2*frameTime).PacketSize; got != want {
			t.Errorf("packet size %d, want %d", got, want)
		}
	}
}

func TestScanLongFilmIsTightestAtTheStart(t *testing.T) {
	long(t)
	r := film{frames: 20000, pcrEvery: 1, delay: 20 * ms}.mux()
	curve := checkTiming(t, r, 3*time.Second).Curve
	for i := 0; r[i].plays < time.Second; i += packetsPerDatagram {
		if early := r[i].latest - curve.Due(i/packetsPerDatagram); early > 50*ms {
			t.Fatalf("packet %d is due %v early", i, early)
		}
	}
}

func TestScanDoesNotDependOnReadSizes(t *testing.T) {
	file := film{frames: 60, pcrEvery: 2}.mux().m2ts().cut(200, 77).insert(90, noise(5000)).insert(0, noise(99)).bytes()
	whole, err := Scan(iotest.DataErrReader(bytes.NewReader(file)))
	must(err)
	bytewise, err := Scan(iotest.OneByteReader(bytes.NewReader(file)))
	if err != nil || !reflect.DeepEqual(whole, bytewise) {
		t.Errorf("%v, %v; want %v", bytewise, err, whole)
	}
}

func TestScanErrors(t *testing.T) {
	errDisk := errors.New("disk")
	failing := func(data []byte) io.Reader { return io.MultiReader(bytes.NewReader(data), iotest.ErrReader(errDisk)) }
	tests := map[string]struct {
		file io.Reader
		want error
	}{
		"empty":                   {strings.NewReader(""), ErrNotTS},
		"text":                    {strings.NewReader("GIF89a, or Good morning"), ErrNotTS},
		"noise is not read whole": {failing(noise(5 << 20)), ErrNotTS},
		"null packets":            {bytes.NewReader(nullPackets(100)), ErrNoClock},
		"no times":                {bytes.NewReader(film{noStamps: true}.mux().bytes()), ErrNoClock},
		"one frame":               {bytes.NewReader(film{frames: 1, pcrEvery: 1}.mux().bytes()), ErrNoClock},
		"read fails":              {failing(film{}.mux().bytes()), errDisk},
	}
	for name, test := range tests {
		if _, err := Scan(test.file); !errors.Is(err, test.want) {
			t.Errorf("%s: %v, want %v", name, err, test.want)
		}
	}
}

func FuzzScan(f *testing.F) {
	short := film{frames: 4, pcrEvery: 1}.mux()
	for _, r := range []reel{short, short.m2ts(), short.parity().cut(5, 9), short.then(film{frames: 3, audio: true}.mux())} {
		f.Add(r.bytes())
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		if timing, err := Scan(bytes.NewReader(file)); err == nil {
			checkShape(t, timing, int64(len(file)))
		}
	})
}

// BenchmarkScan reads 4.5 GB, the size of the reference title, from memory.
func BenchmarkScan(b *testing.B) {
	file := film{frames: 1500, pcrEvery: 1, delay: 20 * ms, tamper: func(_ int, d *astits.MuxerData) {
		d.PES.Data = bytes.Repeat(d.PES.Data, 11)
	}}.mux().bytes()
	copies := make([]io.Reader, 4_500_000_000/int64(len(file)))
	b.SetBytes(int64(len(copies)) * int64(len(file)))
	b.ReportAllocs()
	for b.Loop() {
		for i := range copies {
			copies[i] = bytes.NewReader(file)
		}
		_, err := Scan(io.MultiReader(copies...))
		must(err)
	}
}
