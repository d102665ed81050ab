package demux

import "errors"

// Errors of a [Store].
var (
	// ErrFull says that the store is at its cap. Dropping packets makes room.
	// If the memory or disk has run out below the cap, the error is an [ErrStore] too.
	ErrFull = errors.New("demux: the buffer is full")
	// ErrBusy says that the store cannot take a packet just now without blocking.
	ErrBusy = errors.New("demux: the buffer's disk is behind")
	// ErrStore marks a failure of the memory or disk under a store.
	ErrStore = errors.New("the buffer failed")
)

// noRoomError is an [ErrStore] that is also an [ErrFull], because dropping packets makes room.
type noRoomError struct{ error }

func (e noRoomError) Unwrap() []error { return []error{e.error, ErrFull} }

// Address names one buffer of a [Store]. It is below 2³²-1.
type Address uint32

// Zones is the number of equal parts of a title that [Store.Put] tells apart.
const Zones = 64

// Store is the free list and the buffers behind it. Put and Free are called one
// at a time and must not block. Get may block, and may run beside them.
type Store interface {
	// Put copies a payload to a free buffer, padded with zeros. Packets of one
	// zone are freed at about the same time.
	Put(zone int, payload []byte) (Address, error)
	// Get copies a whole buffer.
	Get(address Address, into []byte) error
	// Free returns a buffer to the free list.
	Free(address Address)
	// Close gives everything back to the system.
	Close() error
}
