package demux

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"sync/atomic"
)

const (
	// chunkSize is a whole number of huge pages, so that the kernel aligns a chunk to them.
	chunkSize = 4 << 20
	// linkSize is the bytes in which a free buffer holds the address of the next, or noAddress.
	linkSize  = 4
	noAddress = Address(math.MaxUint32)
)

// memoryStore keeps its free list in the free buffers themselves.
type memoryStore struct {
	stride    int                      // bytes in a buffer
	perChunk  Address                  // buffers in a chunk
	limit     Address                  // the most buffers in all
	chunks    atomic.Pointer[[][]byte] // Get reads it while Put grows it
	firstFree Address
	unused    Address // the first buffer never handed out
}

// NewMemoryStore buffers at most limit bytes of packets in memory, which it takes
// as needed. On Unix that memory lies outside the garbage collector's heap.
func NewMemoryStore(packetSize int, limit int64) Store {
	stride := max(packetSize, linkSize)
	buffers := min(max(limit, 0)/int64(stride), math.MaxInt32)

	m := &memoryStore{
		stride:    stride,
		perChunk:  Address(max(chunkSize/stride, 1)),
		limit:     Address(buffers),
		firstFree: noAddress,
	}
	m.chunks.Store(new([][]byte))
	return m
}

func (m *memoryStore) buffer(address Address) []byte {
	chunk := (*m.chunks.Load())[address/m.perChunk]
	offset := int(address%m.perChunk) * m.stride
	return chunk[offset:][:m.stride]
}

func (m *memoryStore) Put(_ int, payload []byte) (Address, error) {
	address := m.firstFree
	if address != noAddress {
		m.firstFree = Address(binary.LittleEndian.Uint32(m.buffer(address)))
	} else {
		if err := m.extend(); err != nil {
			return 0, err
		}
		address = m.unused
		m.unused++
	}

	buffer := m.buffer(address)
	n := copy(buffer, payload)
	clear(buffer[n:])
	return address, nil
}

// extend makes sure that the buffer at m.unused exists.
func (m *memoryStore) extend() error {
	if m.unused == m.limit {
		return ErrFull
	}
	if m.unused%m.perChunk != 0 {
		return nil
	}

	size := max(chunkSize, m.stride)
	if left := m.limit - m.unused; left <= m.perChunk {
		size = int(left) * m.stride
	}
	chunk, err := allocate(size)
	if err != nil {
		return noRoomError{fmt.Errorf("%w: no more memory (%w); free some, or buffer on disk", ErrStore, err)}
	}
	preferHugePages(chunk)

	chunks := append(*m.chunks.Load(), chunk)
	m.chunks.Store(&chunks)
	return nil
}

func (m *memoryStore) Get(address Address, into []byte) error {
	copy(into, m.buffer(address))
	return nil
}

func (m *memoryStore) Free(address Address) {
	binary.LittleEndian.PutUint32(m.buffer(address), uint32(m.firstFree))
	m.firstFree = address
}

func (m *memoryStore) Close() error {
	chunks := m.chunks.Swap(new([][]byte))
	var err error
	for _, chunk := range *chunks {
		err = errors.Join(err, release(chunk))
	}
	return err
}
