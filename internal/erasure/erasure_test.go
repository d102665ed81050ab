package erasure

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

// The parity is that of the example in docs/protocol.md. The matrix is part of the wire format.
func TestGoldenParity(t *testing.T) {
	packets := [][]byte{[]byte("hell"), []byte("o, b"), []byte("ox\x00\x00"), make([]byte, 4), make([]byte, 4)}
	if err := new(Encoder).Encode(packets, 3); err != nil {
		t.Fatal(err)
	}
	if got := fmt.Sprintf("%x %x", packets[3], packets[4]); got != "054d3415 6ee442a3" {
		t.Errorf("parity %s", got)
	}
}

func encoded(t testing.TB, random *rand.Rand, data, parity, size int) [][]byte {
	packets := make([][]byte, data+parity)
	for i := range packets {
		for range size {
			packets[i] = append(packets[i], byte(random.Uint32()))
		}
	}
	if err := new(Encoder).Encode(packets, data); err != nil {
		t.Fatal(err)
	}
	return packets
}

func TestAnyDataCountOfPacketsRebuildsABlock(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var rebuilder Rebuilder
	for range 150 {
		data := 1 + random.IntN(255)
		parity := 1 + random.IntN(min(256-data, 40))
		packets := encoded(t, random, data, parity, 1+random.IntN(100))
		want, present := bytes.Join(packets[:data], nil), slices.Repeat([]bool{true}, len(packets))
		lost := random.IntN(parity + 2)
		for _, i := range random.Perm(len(packets))[:lost] {
			present[i] = false
			packets[i][0] ^= 0xa5
		}
		ok := rebuilder.Rebuild(packets, present, data)
		if ok != (lost <= parity) || ok && !bytes.Equal(bytes.Join(packets[:data], nil), want) {
			t.Fatalf("%d + %d with %d lost: rebuilt %v, or wrongly", data, parity, lost, ok)
		}
	}
}

func BenchmarkRebuildTwoOf246(b *testing.B) {
	packets := encoded(b, rand.New(rand.NewPCG(1, 2)), 232, 14, 1316)
	present := slices.Repeat([]bool{true}, len(packets))
	present[7], present[100] = false, false
	var rebuilder Rebuilder
	b.ReportAllocs()
	for b.Loop() {
		rebuilder.Rebuild(packets, present, 232)
	}
}
