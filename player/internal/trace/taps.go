package trace

import (
	"net/netip"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/receiver"
)

// Wrap puts the tracer around a configuration's Network, which must be set, and around the store that it asks for.
func (t *Tracer) Wrap(c receiver.Config) receiver.Config {
	c.Network = network{c.Network, t}
	c.Store = func(packetSize int, limit int64) (demux.Store, error) {
		if c.BufferDir == "" {
			return store{demux.NewMemoryStore(packetSize, limit), t}, nil
		}
		file, err := demux.NewFileStore(c.BufferDir, packetSize, limit)
		return store{file, t}, err
	}
	return c
}

type network struct {
	receiver.Network
	tracer *Tracer
}

func (n network) Join(group receiver.Group) (receiver.Socket, error) {
	joined, err := n.Network.Join(group)
	if err != nil {
		return nil, err
	}
	return socket{Socket: joined, group: group.Addr, tracer: n.tracer}, nil
}

type socket struct {
	receiver.Socket
	group  netip.AddrPort
	tracer *Tracer
}

// Drain tells the tracer before and after each datagram is loaded. A stream loads one
// packet at a time, so a buffer that is taken in between is that packet's.
func (s socket) Drain(deliver func([]byte, netip.Addr)) (receiver.Backlog, error) {
	return s.Socket.Drain(func(datagram []byte, from netip.Addr) {
		isDataPacket := s.tracer.arrive(s.group, datagram)
		if isDataPacket {
			defer s.tracer.loaded()
		}
		deliver(datagram, from)
	})
}

type store struct {
	demux.Store
	tracer *Tracer
}

func (s store) Put(zone int, payload []byte) (demux.Address, error) {
	address, err := s.Store.Put(zone, payload)
	s.tracer.put(address, err)
	return address, err
}

func (s store) Get(address demux.Address, into []byte) error {
	s.tracer.bufferRead(address)
	return s.Store.Get(address, into)
}

func (s store) Free(address demux.Address) {
	s.tracer.bufferFreed(address)
	s.Store.Free(address)
}
