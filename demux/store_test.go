package demux

import (
	"bytes"
	"errors"
	"testing"
)

func TestAReusedBufferShowsNothingOfItsLastPacket(t *testing.T) {
	eachStore(t, 1<<20, func(t *testing.T, store Store) {
		defer store.Close()
		long, err := store.Put(0, noise(testPacket))
		if err != nil {
			t.Fatal(err)
		}
		store.Free(long)
		short, err := store.Put(0, []byte("x"))
		if err != nil {
			t.Fatal(err)
		}

		want := make([]byte, testPacket)
		want[0] = 'x'
		got := noise(testPacket)
		if err := store.Get(short, got); !bytes.Equal(got, want) {
			t.Errorf("got %x, %v", got, err)
		}
	})
}

func TestAStoreWithNoRoomIsFull(t *testing.T) {
	for _, limit := range []int64{-1000, 0, testPacket - 1} {
		eachStore(t, limit, func(t *testing.T, store Store) {
			defer store.Close()
			if _, err := store.Put(0, noise(testPacket)); !errors.Is(err, ErrFull) {
				t.Errorf("under a cap of %d: %v", limit, err)
			}
		})
	}
}

func TestMemoryIsTakenInChunksUpToTheCapAndGivenBack(t *testing.T) {
	const packetSize = 1<<20 - 1000 // four fit in a chunk, with a little to spare
	data := noise(packetSize + 10)
	packet := func(n int) []byte { return data[n:][:packetSize] }

	for _, buffers := range []int{4, 5, 9} {
		limit := buffers * packetSize
		store := NewMemoryStore(packetSize, int64(limit))
		var addresses []Address
		for n := range buffers {
			address, err := store.Put(0, packet(n))
			expect(t, "Put's error", err, nil)
			addresses = append(addresses, address)
		}
		_, err := store.Put(0, packet(0))
		expect(t, "Put's error at the cap", err, ErrFull)

		got := make([]byte, packetSize)
		for n, address := range addresses {
			if err := store.Get(address, got); !bytes.Equal(got, packet(n)) {
				t.Errorf("buffer %d of %d has other bytes: %v", n, buffers, err)
			}
		}

		chunks := *store.(*memoryStore).chunks.Load()
		expect(t, "the count of chunks", len(chunks), (buffers+3)/4)
		expect(t, "the last chunk's size", len(chunks[len(chunks)-1]), ((buffers-1)%4+1)*packetSize)

		expect(t, "Close's error", store.Close(), nil)
		expect(t, "the count of chunks after Close", len(*store.(*memoryStore).chunks.Load()), 0)
	}
}
