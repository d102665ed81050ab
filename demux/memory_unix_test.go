//go:build unix

package demux

import "testing"

// The garbage collector never frees this memory, so only Close can.
func TestClosingAMemoryStoreUnmapsItsChunks(t *testing.T) {
	store := NewMemoryStore(testPacket, 1000)
	_, err := store.Put(0, noise(testPacket))
	expect(t, "Put's error", err, nil)
	chunk := (*store.(*memoryStore).chunks.Load())[0]

	expect(t, "Close's error", store.Close(), nil)
	if release(chunk) == nil {
		t.Error("the chunk was still mapped")
	}
}
