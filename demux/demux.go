// Package demux is the client of Lin's "Near-Optimal Heuristic Solutions for
// Truncated Harmonic Windows Scheduling and Harmonic Group Windows Scheduling",
// §3.6: K loaders take packets in any order, and one displayer plays them in order.
//
// A loader ([Demux.Load]) tests the bit vector and drops a duplicate. If the
// displayer is waiting for that very packet, the loader hands it over. Otherwise
// it takes a buffer from the free list ([Store]) and writes the address array.
// The displayer ([Demux.Next]) follows the address array and frees what it plays.
// The paper does this per segment; here it is done per packet, so a box also
// keeps the tail of a segment that it joined in the middle.
//
// The package has no sockets and no clock. Package receiver adds them.
package demux

import (
	"errors"
	"fmt"
	"math"
	"sync"

	"github.com/bits-and-blooms/bitset"

	"github.com/pagodacast/pagodacast/internal/wakeup"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// Errors, to be told apart with [errors.Is].
var (
	// ErrPacket marks a packet whose number or length the title cannot have.
	ErrPacket = errors.New("demux: no such packet")
	// ErrMissing says that a packet is not held.
	ErrMissing = errors.New("demux: packet is missing")
	// ErrSkipped says that the displayer has stepped over a packet given to [Demux.Skip].
	ErrSkipped = errors.New("demux: packet was skipped")
	// ErrClosed says that the Demux is closed.
	ErrClosed = errors.New("demux: closed")
)

// Config describes a title and where to buffer it.
type Config struct {
	// Size is the title's length in bytes.
	Size int64
	// PacketSize is the length of every packet but perhaps the last.
	PacketSize int
	// Store holds the buffers, and is closed with the Demux. Default: memory, with no cap.
	Store Store
	// KeepPlayed leaves packets in their buffers when they are played or passed, so that
	// [Demux.Seek] can go back to them. [Demux.Forget] frees them.
	KeepPlayed bool
}

// Demux reorders one title. Any number of goroutines may load and inspect it
// while one displays. Nothing that the displayer or the store's reads do blocks a loader.
//
// It is in charge of:
//   - which packets have come, and where each is buffered;
//   - the playhead, and the handoff to a displayer that waits there;
//   - giving every buffer back to the store, once.
type Demux struct {
	size                int64
	packets, packetSize int
	store               Store
	handoff             wakeup.Signal // wakes the displayer

	displayer sync.Mutex // taken before mu, and held across reads of the store
	display   []byte     // the packet on display; a loader writes it only while waiting is set

	mu        sync.Mutex     // guards all below, and the store's Put and Free
	bits      *bitset.BitSet // the bit vector: the packets that are loaded, played or skipped
	gone      *bitset.BitSet // those of them that have no buffer; nil without KeepPlayed
	addresses addressArray
	held      int // buffers in use
	extra     int // packets after the title's own; see SetExtra
	playhead  int
	waiting   bool    // the displayer has asked for the packet at the playhead
	handed    bool    // a loader has put that packet in display
	reading   Address // the buffer that is being read outside mu, if isReading
	isReading bool
	orphaned  bool // that buffer was dropped during the read, and is to be freed after it
	closed    bool
}

// New makes a Demux. Beyond its buffers it takes a bit for each packet of the
// title, and about three bytes for each packet near one that it holds.
func New(c Config) (*Demux, error) {
	if c.PacketSize < 1 || c.Size < 1 || (c.Size-1)/int64(c.PacketSize) >= wire.MaxPackets {
		return nil, fmt.Errorf("demux: %d bytes in packets of %d is not 1 to %d packets", c.Size, c.PacketSize, wire.MaxPackets)
	}
	packets := int((c.Size-1)/int64(c.PacketSize)) + 1
	if c.Store == nil {
		c.Store = NewMemoryStore(c.PacketSize, math.MaxInt64)
	}

	d := &Demux{
		size:       c.Size,
		packets:    packets,
		packetSize: c.PacketSize,
		store:      c.Store,
		handoff:    wakeup.New(),
		display:    make([]byte, c.PacketSize),
		bits:       bitset.New(uint(packets)),
	}
	if c.KeepPlayed {
		d.gone = bitset.New(uint(packets))
	}
	d.addresses.grow(packets)
	return d, nil
}

// Close gives back every buffer and ends a waiting [Demux.Next]. The bit vector stays readable.
func (d *Demux) Close() error {
	d.displayer.Lock()
	defer d.displayer.Unlock()
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		return nil
	}

	d.closed = true
	d.held = 0
	d.addresses.clear()
	d.handoff.Raise()
	return d.store.Close()
}

// length is the size of a packet without padding.
func (d *Demux) length(packet int) int {
	if packet == d.packets-1 {
		return int(d.size - int64(packet)*int64(d.packetSize))
	}
	return d.packetSize
}
