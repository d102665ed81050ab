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

// keepOnlyTheStart lets many boxes run at once. The receiver's bit vector still says what has come.
func keepOnlyTheStart(c *receiver.Config) {
	store := new(startStore)
	c.BufferSize, c.Network = math.MaxInt64, startNetwork{c.Network, store}
	c.Store = func(packetSize int, _ int64) (demux.Store, error) {
		store.Store = demux.NewMemoryStore(packetSize, math.MaxInt32)
		return store, nil
	}
}

// startStore forgets what it is given while late is set. A store is not told a packet's number, so the sockets look.
type startStore struct {
	demux.Store
	late atomic.Bool
}

const forgotten = math.MaxUint32 - 1

func (s *startStore) Put(zone int, payload []byte) (demux.Address, error) {
	if s.late.Load() {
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

type startSocket struct {
	receiver.Socket
	store *startStore
}

func (s startSocket) Drain(deliver func([]byte, netip.Addr)) (receiver.Backlog, error) {
	const numberAt = 8
	defer s.store.late.Store(false)
	return s.Socket.Drain(func(datagram []byte, from netip.Addr) {
		s.store.late.Store(len(datagram) >= wire.HeaderSize && binary.BigEndian.Uint32(datagram[numberAt:]) >= startPackets)
		deliver(datagram, from)
	})
}
