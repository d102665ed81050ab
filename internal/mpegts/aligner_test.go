package mpegts

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"
)

type writeFunc func([]byte) (int, error)

func (f writeFunc) Write(p []byte) (int, error) { return f(p) }

// align passes a file through an Aligner in pieces and checks the size of each Write.
func align(t *testing.T, file []byte, pieceBytes int) []byte {
	t.Helper()
	var out []byte
	aligner := NewAligner(writeFunc(func(p []byte) (int, error) {
		if len(out)%1316 != 0 {
			t.Fatalf("a write follows a short one, after %d bytes", len(out))
		}
		if len(p) == 0 || len(p) > 1316 {
			t.Fatalf("a write of %d bytes, want one to seven packets", len(p))
		}
		if len(p)%188 != 0 {
			t.Fatalf("a write of %d bytes is not whole packets", len(p))
		}
		out = append(out, p...)
		return len(p), nil
	}))
	for piece := range slices.Chunk(file, pieceBytes) {
		if n, err := aligner.Write(piece); n != len(piece) || err != nil {
			t.Fatalf("Write of %d bytes: %d, %v", len(piece), n, err)
		}
	}
	must(aligner.Flush())
	return out
}

func TestAlignerKeepsExactlyTheWholePackets(t *testing.T) {
	r := film{frames: 40, pid: 0x147}.mux()
	last := len(r) - 1
	tests := map[string]struct{ in, want reel }{
		"plain":        {r, r},
		"one packet":   {r[:1], r[:1]},
		"192":          {r.m2ts(), r},
		"204":          {r.parity(), r},
		"mixed sizes":  {r.then(r.m2ts()).then(r.parity()), r.then(r).then(r)},
		"junk":         {r.insert(99, noise(40000)).insert(20, noise(1)).insert(0, noise(777)), r},
		"junk in 192":  {r.m2ts().insert(99, noise(500)).insert(0, noise(7)), r},
		"short packet": {r.cut(50, 100), r.cut(50, 0)},
		"short end":    {r.cut(last, 187), r[:last]},
	}
	for name, test := range tests {
		for _, pieceBytes := range []int{1, 187, 1316, 1 << 20} {
			if got, want := align(t, test.in.bytes(), pieceBytes), test.want.bytes(); !bytes.Equal(got, want) {
				t.Errorf("%s in pieces of %d: got %d bytes that differ from the %d wanted", name, pieceBytes, len(got), len(want))
			}
		}
	}
}

func TestAlignerDoesNotAllocate(t *testing.T) {
	file := film{frames: 40}.mux().m2ts().insert(9, noise(99)).bytes()
	aligner := NewAligner(io.Discard)
	if n := testing.AllocsPerRun(10, func() { _, _ = aligner.Write(file) }); n != 0 {
		t.Errorf("%v allocations per Write", n)
	}
}

func TestAlignerStopsAtAWriteError(t *testing.T) {
	writes := 0
	aligner := NewAligner(writeFunc(func([]byte) (int, error) {
		writes++
		return 0, io.ErrClosedPipe
	}))
	_, err := aligner.Write(nullPackets(100))
	if flushErr := aligner.Flush(); !errors.Is(err, io.ErrClosedPipe) || !errors.Is(flushErr, err) || writes != 1 {
		t.Errorf("Write: %v, Flush: %v, after %d writes", err, flushErr, writes)
	}
}

func FuzzAligner(f *testing.F) {
	short := film{frames: 3}.mux()
	f.Add(short.m2ts().insert(7, noise(30)).bytes(), uint8(0))
	f.Add(short.cut(7, 30).bytes(), uint8(200))
	f.Fuzz(func(t *testing.T, file []byte, piece uint8) {
		if !bytes.Equal(align(t, file, int(piece)+1), align(t, file, len(file)+1)) {
			t.Error("the output depends on how the input is cut")
		}
	})
}
