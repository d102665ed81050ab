package measure

import (
	"encoding/binary"
	"math"
	"net/netip"
	"sync/atomic"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

// startPackets of the coded stream, 2.7 MB at the usual size, hold a title's first key frame.
const startPackets = 2048

// keepOnlyTheStart has a box store only the first startPackets of a title, so that many boxes can run at once.
// The receiver's bit vector still says what has come, so it behaves as if it held the rest.
func keepOnlyTheStart(c *receiver.Config) {
	store := new(startStore)
	c.BufferSize = math.MaxInt64
	c.Network = startNetwork{Network: c.Network, store: store}
	c.Store = func(packetSize int, _ int64) (demux.Store, error) {
		store.Store = demux.NewMemoryStore(packetSize, math.MaxInt32)
		return store, nil
	}
}

// startStore forgets the packets that come after the start. A store is not told a packet's number,
// so the socket reads that from the datagram and sets pastStart just before the receiver stores it.
type startStore struct {
	demux.Store
	pastStart atomic.Bool
}

// forgotten is the address of every packet that was not kept.
const forgotten = math.MaxUint32 - 1

func (s *startStore) Put(zone int, payload []byte) (demux.Address, error) {
	if s.pastStart.Load() {
		return forgotten, nil
	}
	return s.Store.Put(zone, payload)
}

func (s *startStore) Get(address demux.Address, into []byte) error {
	if address == forgotten {
		clear(into)
		return nil
	}
	return s.Store.Get(address, into)
}

func (s *startStore) Free(address demux.Address) {
	if address != forgotten {
		s.Store.Free(address)
	}
}

// startNetwork gives out startSockets.
type startNetwork struct {
	receiver.Network
	store *startStore
}

func (n startNetwork) Join(group receiver.Group) (receiver.Socket, error) {
	socket, err := n.Network.Join(group)
	if err != nil {
		return nil, err
	}
	return startSocket{socket, n.store}, nil
}

// startSocket tells its store, for each datagram that it delivers, whether to keep it.
type startSocket struct {
	receiver.Socket
	store *startStore
}

func (s startSocket) Drain(deliver func([]byte, netip.Addr)) (receiver.Backlog, error) {
	const numberOffset = 8 // of the packet's number in the header

	// Packets that come another way, as by repair, are all kept.
	defer s.store.pastStart.Store(false)
	return s.Socket.Drain(func(datagram []byte, from netip.Addr) {
		pastStart := len(datagram) >= wire.HeaderSize && binary.BigEndian.Uint32(datagram[numberOffset:]) >= startPackets
		s.store.pastStart.Store(pastStart)
		deliver(datagram, from)
	})
}
