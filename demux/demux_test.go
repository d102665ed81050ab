package demux

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
)

const testPacket = 100

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func packetOf(data []byte, n int) []byte {
	return data[n*testPacket : min((n+1)*testPacket, len(data))]
}

func open(t testing.TB, c Config) *Demux {
	d, err := New(c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = d.Close() })
	return d
}

func load(t *testing.T, d *Demux, data []byte, n int, want Outcome) {
	t.Helper()
	if got, err := d.Load(n, packetOf(data, n)); got != want {
		t.Fatalf("packet %d: outcome %v, %v; want %v", n, got, err, want)
	}
}

func play(t *testing.T, d *Demux, want []byte, wantErr error) {
	t.Helper()
	if got, err := d.TryNext(); !bytes.Equal(got, want) || !errors.Is(err, wantErr) {
		t.Fatalf("played %d bytes, %v; want %d others, %v", len(got), err, len(want), wantErr)
	}
}

func expect[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s is %v, want %v", what, got, want)
	}
}

func TestTheLoaderScheme(t *testing.T) {
	data := noise(250)
	d := open(t, Config{Size: 250, PacketSize: testPacket})
	load(t, d, data, 2, Stored)
	load(t, d, data, 2, Duplicate)
	load(t, d, data, 0, Stored) // the displayer has not asked yet
	play(t, d, packetOf(data, 0), nil)
	load(t, d, data, 0, Duplicate)
	play(t, d, nil, ErrMissing)
	load(t, d, data, 1, HandedOff)
	if d.Held() != 1 {
		t.Errorf("%d buffers in use; a handoff takes none and playing frees one", d.Held())
	}
	play(t, d, packetOf(data, 1), nil)
	play(t, d, packetOf(data, 2), nil)
	play(t, d, nil, io.EOF)
}

func TestImpossiblePacketsAreRefused(t *testing.T) {
	d := open(t, Config{Size: 250, PacketSize: testPacket})
	for n, length := range map[int]int{-1: 100, 3: 100, 0: 99, 1: 101, 2: 49} {
		if _, err := d.Load(n, make([]byte, length)); !errors.Is(err, ErrPacket) {
			t.Errorf("packet %d of %d bytes: %v", n, length, err)
		}
	}
	for _, c := range []Config{{}, {Size: 1}, {Size: 1 << 50, PacketSize: 1316}} {
		if _, err := New(c); err == nil {
			t.Errorf("accepted %+v", c)
		}
	}
}

func TestSeekDropSkipAndExtra(t *testing.T) {
	data := noise(1200)
	d := open(t, Config{Size: 1000, PacketSize: testPacket})
	d.SetExtra(2)
	for _, n := range []int{1, 5, 6, 9, 11} {
		load(t, d, data, n, Stored)
	}
	d.Seek(5)
	load(t, d, data, 3, Duplicate)
	expect(t, "Drop(9, 11)", d.Drop(9, 11), 1)
	expect(t, "Held()", d.Held(), 3)
	expect(t, "NextMissing(0)", d.NextMissing(0), 7)
	expect(t, "Count(4, 12)", d.Count(4, 12), 4)
	expect(t, "LastSet(11)", d.LastSet(11), 6)
	play(t, d, packetOf(data, 5), nil)
	d.Seek(4)
	d.Skip(4)
	play(t, d, nil, ErrSkipped)
	play(t, d, nil, ErrMissing)
	load(t, d, data, 5, HandedOff)
	d.Seek(0) // the handed packet was never played, and is missing again
	load(t, d, data, 5, Stored)
	extra := make([]byte, testPacket)
	if err := d.Copy(11, extra); !bytes.Equal(extra, packetOf(data, 11)) {
		t.Errorf("extra packet: %v", err)
	}
}

func eachStore(t *testing.T, limit int64, test func(*testing.T, Store)) {
	t.Run("memory", func(t *testing.T) { test(t, NewMemoryStore(testPacket, limit)) })
	t.Run("file", func(t *testing.T) {
		store, err := NewFileStore(t.TempDir(), testPacket, limit)
		if err != nil {
			t.Fatal(err)
		}
		test(t, store)
	})
}

func TestLoadersInParallelGiveExactBytes(t *testing.T) {
	const packets = 20000
	data := noise(packets*testPacket - 7)
	eachStore(t, 1<<30, func(t *testing.T, store Store) {
		d := open(t, Config{Size: int64(len(data)), PacketSize: testPacket, Store: store})
		var loaders sync.WaitGroup
		for seed := range uint64(6) {
			loaders.Go(func() {
				for _, n := range rand.New(rand.NewPCG(seed, 0)).Perm(packets) {
					if _, err := d.Load(n, packetOf(data, n)); err != nil {
						t.Error(err)
					}
				}
			})
		}
		var got []byte
		for len(got) < len(data) {
			payload, err := d.Next(t.Context())
			if err != nil {
				t.Fatal(err)
			}
			got = append(got, payload...)
		}
		if loaders.Wait(); !bytes.Equal(got, data) || d.Held() != 0 {
			t.Errorf("wrong bytes, or %d buffers left", d.Held())
		}
	})
}

func TestTheCapHoldsAndBuffersAreReused(t *testing.T) {
	const limit = 50 * testPacket
	data := noise(1000 * testPacket)
	eachStore(t, limit, func(t *testing.T, store Store) {
		d := open(t, Config{Size: int64(len(data)), PacketSize: testPacket, Store: store})
		next, fullest := 0, 0
		for played := 0; played < 1000; {
			for ; next < 1000; next++ {
				if _, err := d.Load(next, packetOf(data, next)); errors.Is(err, ErrFull) {
					break
				}
			}
			if fullest = max(fullest, d.Held()); played < next {
				play(t, d, packetOf(data, played), nil)
				played++
			}
			runtime.Gosched() // a file store frees a buffer only after its write
		}
		if fullest > 50 || fullest < 48 {
			t.Errorf("held %d packets under a cap of 50", fullest)
		}
	})
}

func TestNextEndsWithItsContextOrClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := open(t, Config{Size: 1, PacketSize: 1})
		ctx, cancel := context.WithTimeout(t.Context(), 1)
		defer cancel()
		if _, err := d.Next(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Error(err)
		}
		go func() {
			synctest.Wait()
			_ = d.Close()
		}()
		if _, err := d.Next(t.Context()); !errors.Is(err, ErrClosed) {
			t.Error(err)
		}
	})
}

func TestMemoryFollowsWhatIsHeld(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	d := open(t, Config{Size: 4_500_000_000, PacketSize: 1316})
	payload, next := make([]byte, 1316), 0
	allocations := testing.AllocsPerRun(20, func() {
		for range 5000 {
			_, _ = d.Load(next+100, payload)
			_, _ = d.Load(next, payload)
			if _, err := d.TryNext(); err != nil {
				t.Fatal(err)
			}
			next++
		}
	})
	runtime.ReadMemStats(&after)
	if taken := after.TotalAlloc - before.TotalAlloc; allocations != 0 || taken > 3<<20 {
		t.Errorf("%v allocations per 5000 packets, %d bytes in all", allocations, taken)
	}
}

func BenchmarkDuplicate(b *testing.B) {
	const packets = 3_419_453
	d := open(b, Config{Size: packets * 1316, PacketSize: 1316})
	d.Seek(packets)
	payload, n := make([]byte, 1316), 0
	b.ReportAllocs()
	for b.Loop() {
		n = (n + 104729) % packets
		_, _ = d.Load(n, payload)
	}
}

// BenchmarkNewPacket loads and later plays each packet, with 130 MB in between so that buffers are not in the cache.
func BenchmarkNewPacket(b *testing.B) {
	const ahead = 100_000
	d := open(b, Config{Size: 1316 << 26, PacketSize: 1316})
	payload, n := make([]byte, 1316), 0
	for ; n < ahead; n++ {
		_, _ = d.Load(n, payload)
	}
	b.ReportAllocs()
	for b.Loop() {
		_, _ = d.Load(n, payload)
		if _, err := d.TryNext(); err != nil {
			b.Fatal(err)
		}
		n++
	}
}

func TestTheMemoryCapHoldsForPacketsSmallerThanALink(t *testing.T) {
	const limit = 1000
	store := NewMemoryStore(1, limit)
	defer store.Close()
	for err := error(nil); err == nil; {
		_, err = store.Put(0, []byte{1})
	}
	if taken := len((*store.(*memoryStore).chunks.Load())[0]); taken > limit {
		t.Errorf("took %d bytes", taken)
	}
}

func TestTheAddressArrayHoldsAnyAddress(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, packets := range []int{5000, 3_400_000, 1 << 27} {
		var a addressArray
		a.grow(packets)
		model, edge := map[int]Address{}, Address(1)<<a.width
		for step := range 50_000 {
			packet := packets - 1 - random.IntN(5000)
			want, wantHeld := model[packet]
			if got, held := a.take(packet); held != wantHeld || held && got != want {
				t.Fatalf("of %d packets, %d gave %d, %v, want %d, %v", packets, packet, got, held, want, wantHeld)
			}
			if delete(model, packet); random.IntN(4) > 0 {
				addresses := []Address{0, edge - 2, Address(random.IntN(packets)), edge - 1, edge, 1<<32 - 2}
				model[packet] = addresses[random.IntN(3+3*(step/25_000))] // pages are full by the time that they are widened
				a.set(packet, model[packet])
			}
		}
	}
}

func TestATitleHasFromOneByteTo2To27Packets(t *testing.T) {
	for size, want := range map[int64]bool{0: false, 1: true, 2 << 27: true, 2<<27 + 1: false} {
		d, err := New(Config{Size: size, PacketSize: 2})
		if (err == nil) != want {
			t.Errorf("%d bytes in packets of 2: %v", size, err)
		}
		if err == nil {
			_ = d.Close()
		}
	}
}

func TestTheLastPacketMayBePaddedAndIsPlayedWithout(t *testing.T) {
	data := noise(2 * testPacket)
	for _, size := range []int{testPacket + 1, 2*testPacket - 1, 2 * testPacket} {
		d := open(t, Config{Size: int64(size), PacketSize: testPacket})
		load(t, d, data, 0, Stored)
		load(t, d, data, 1, Stored)
		play(t, d, data[:testPacket], nil)
		play(t, d, data[testPacket:size], nil)
		play(t, d, nil, io.EOF)
	}
}

func TestExtraPacketsMayOutnumberTheTitles(t *testing.T) {
	const extra = 100_000
	data := noise(testPacket)
	d := open(t, Config{Size: testPacket, PacketSize: testPacket})
	d.SetExtra(extra)

	_, err := d.Load(extra, data)
	expect(t, "the error for the last extra packet", err, nil)
	expect(t, "LastSet", d.LastSet(2*extra), extra)
	_, err = d.Load(extra+1, data)
	expect(t, "the error for the one after it", err, ErrPacket)
}

// New promises a bit for each packet, and about three bytes for each near one that is held.
func TestTheAddressArrayTakesAboutThreeBytesAPacket(t *testing.T) {
	const packets = 3_400_000
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	var a addressArray
	a.grow(packets)
	for packet := 0; packet < packets; packet += 100 {
		a.set(packet, Address(packet))
	}
	runtime.ReadMemStats(&after)

	if taken := after.TotalAlloc - before.TotalAlloc; taken > 3*packets {
		t.Errorf("it took %d bytes for %d packets", taken, packets)
	}
}

func TestTheFirstAddressTooWideForItsPageSpoilsNoNeighbour(t *testing.T) {
	var a addressArray
	a.grow(1000)
	tooWide := Address(1)<<a.width - 1
	a.set(0, tooWide)

	got, _ := a.get(0)
	expect(t, "its address", got, tooWide)
	_, held := a.get(1)
	expect(t, "whether its neighbour is held", held, false)
}

func TestAnEmptiedPageIsReusedWithoutShowingInItsOldPlace(t *testing.T) {
	var a addressArray
	a.grow(10_000)
	a.set(0, 7)
	a.take(0)
	a.set(a.perPage, 8)

	_, held := a.get(0)
	expect(t, "whether the packet that was taken is held", held, false)
	expect(t, "the count of spare pages", len(a.spare), 0)
}
