package receiver

import (
	"log/slog"
	"net/netip"
	"sync"

	"github.com/pagodacast/pagodacast/internal/mcast"
)

// Network is the socket layer. A box with its own network stack or tuner implements it.
type Network interface {
	// Join starts queueing a group's datagrams. It must not wait for them.
	Join(Group) (Socket, error)
}

// Group is what to join.
type Group struct {
	Addr netip.AddrPort
	// Source, if valid, is the only sender wanted.
	Source netip.Addr
	// QueueSize is how many bytes of datagrams the socket should be able to queue.
	QueueSize int
}

// Socket is the membership of one group. It is used by one goroutine at a time.
type Socket interface {
	// Drain passes the queued datagrams to deliver and returns without waiting
	// for more. A datagram need only be valid during the call.
	Drain(deliver func(datagram []byte, from netip.Addr)) (Backlog, error)
	// Close leaves the group.
	Close() error
}

// Backlog tells how close a socket came to losing datagrams.
type Backlog struct {
	// Fill is the share of the queue that was in use, from 0 to 1. A stream drains sooner as it rises.
	Fill float64
	// Dropped counts the datagrams lost to a full queue since the last drain.
	Dropped int64
}

// SystemNetwork is the operating system's IPv4 multicast, and the default [Network].
type SystemNetwork struct {
	// Interface names the network interface.
	Interface string
	// Portable uses on Linux the costlier path that other systems take.
	Portable bool
	// Logger, if set, is told when the kernel grants too small a receive buffer.
	Logger *slog.Logger

	warn sync.Once
}

// Join implements [Network].
func (n *SystemNetwork) Join(g Group) (Socket, error) {
	socket, err := mcast.Join(mcast.Options{Interface: n.Interface, Group: g.Addr, Source: g.Source, Buffer: g.QueueSize, Portable: n.Portable})
	if err != nil {
		return nil, err
	}
	if granted := socket.Buffer(); granted < g.QueueSize && n.Logger != nil {
		n.warn.Do(func() {
			n.Logger.Warn("the receive buffer is too small for this title and packets may be dropped; raise the sysctl net.core.rmem_max",
				"granted", granted, "wanted", g.QueueSize)
		})
	}
	return systemSocket{socket}, nil
}

type systemSocket struct{ *mcast.Socket }

func (s systemSocket) Drain(deliver func([]byte, netip.Addr)) (Backlog, error) {
	backlog, err := s.Socket.Drain(deliver)
	return Backlog(backlog), err
}
