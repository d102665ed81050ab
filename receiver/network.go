package receiver

import (
	"context"
	"log/slog"
	"math/bits"
	"net/netip"
	"strconv"
	"sync"
	"time"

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
	// DrainTime, unless zero, is about how long one Drain should take at most. It leaves
	// the rest in the queue for the next. [Stream.Close] waits for a Drain that is under way.
	DrainTime time.Duration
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
	// Interface names the network interface. With no name, it follows the default, as Config.Interface describes.
	Interface string
	// Portable uses on Linux the costlier path that other systems take.
	Portable bool
	// Logger, if set, is told when the kernel grants less of a receive buffer than was wanted.
	Logger *slog.Logger

	// mu guards warned and remarked, which are the largest limits that Logger has been told to set at each level.
	mu               sync.Mutex
	warned, remarked int

	defaults defaultInterface
}

// Join implements [Network].
func (n *SystemNetwork) Join(g Group) (Socket, error) {
	if n.Interface == "" {
		return newFollowingSocket(n, g)
	}
	return n.joinOn(n.Interface, g)
}

func (n *SystemNetwork) joinOn(name string, g Group) (Socket, error) {
	socket, err := mcast.Join(mcast.Options{Interface: name, Group: g.Addr, Source: g.Source, Buffer: g.QueueSize, DrainTime: g.DrainTime, Portable: n.Portable})
	if err != nil {
		return nil, err
	}

	if granted := socket.Buffer(); granted < g.QueueSize && n.Logger != nil {
		n.advise(granted, g.QueueSize)
	}
	return systemSocket{socket}, nil
}

// advise logs the kernel limit that would grant what was wanted, unless it has named one as large. A quarter of what is wanted
// is enough while the process gets the CPU, and is all that most systems allow. So only less than that is a warning.
func (n *SystemNetwork) advise(granted, wanted int) {
	level := slog.LevelInfo
	message := "a larger receive buffer would ride out longer pauses of this process"
	told := &n.remarked
	if granted < wanted/4 {
		level = slog.LevelWarn
		message = "the receive buffer is too small for this title and packets may be dropped"
		told = &n.warned
	}
	limit := 1 << bits.Len(uint(mcast.BufferRequest(wanted)-1)) // a power of two, so that groups of many rates give few lines

	n.mu.Lock()
	isNew := limit > max(*told, n.warned)
	*told = max(*told, limit)
	n.mu.Unlock()

	if isNew {
		n.Logger.Log(context.Background(), level, message, "granted", granted, "wanted", wanted, "cure", "sysctl -w net.core.rmem_max="+strconv.Itoa(limit))
	}
}

type systemSocket struct{ *mcast.Socket }

func (s systemSocket) Drain(deliver func([]byte, netip.Addr)) (Backlog, error) {
	backlog, err := s.Socket.Drain(deliver)
	return Backlog(backlog), err
}
