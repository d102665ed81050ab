package replay

import (
	"encoding/binary"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/receiver"
)

const (
	// maxQueued bounds the bytes that wait in the sockets of all the receivers together.
	maxQueued = 64 << 20
	// maxIdleQueue is the most memory that a socket keeps for reuse once it has been drained.
	maxIdleQueue = 128 << 10
)

// network is the [receiver.Network] and the clock of one replayed receiver. The receiver runs as a
// coroutine: it stops in Sleep until the capture has been read up to the time at which it wakes.
type network struct {
	now time.Duration
	// sleep moves the time on, and gives way to the reader of the capture.
	sleep func(time.Duration)
	// dataSockets hold the data groups' datagrams from the box's join on, which may be before the receiver's.
	dataSockets map[netip.Addr]*socket
	// announceSockets are the other sockets that are open. Each gets all announcements,
	// since the box may listen on other groups than the receiver does.
	announceSockets []*socket
	// preloaded says that the receiver is to hold an opening.
	preloaded bool
	// queuedBytes is shared by all the networks of a pass.
	queuedBytes *int
}

func (n *network) Now() time.Time { return time.Unix(0, int64(n.now)) }

// Sleep cuts short the wait of a receiver that has nothing to wait for.
func (n *network) Sleep(d time.Duration) { n.sleep(min(d, time.Minute)) }

// HeldContent gives a preloaded box zeros for its opening, which no capture holds.
func (n *network) HeldContent() io.ReaderAt {
	if !n.preloaded {
		return nil
	}
	return zeros{}
}

type zeros struct{}

func (zeros) ReadAt(p []byte, _ int64) (int, error) {
	clear(p)
	return len(p), nil
}

// dataSocket gives the socket of a data group, and makes it if need be.
// Join takes any group that has none by then for a group of announcements.
func (n *network) dataSocket(group netip.Addr) *socket {
	if n.dataSockets[group] == nil {
		n.dataSockets[group] = &socket{network: n}
	}
	return n.dataSockets[group]
}

func (n *network) Join(g receiver.Group) (receiver.Socket, error) {
	s := n.dataSockets[g.Addr.Addr()]
	if s == nil {
		s = &socket{network: n}
		n.announceSockets = append(n.announceSockets, s)
	}

	s.open = true
	return s, nil
}

// dropUnread empties the queues of the data groups that the receiver is not in.
func (n *network) dropUnread() {
	for _, s := range n.dataSockets {
		if !s.open {
			s.release()
		}
	}
}

// socket is a [receiver.Socket] that is filled from the capture.
type socket struct {
	network *network
	open    bool
	// queue holds each datagram after a prefix: four bytes of its sender's address, and two of its length.
	queue []byte

	standIns standIns
}

// push queues a datagram, and reports whether there was room.
func (s *socket) push(from netip.Addr, datagram []byte) bool {
	if *s.network.queuedBytes > maxQueued {
		return false
	}

	before := cap(s.queue)
	sender := from.As4()
	s.queue = append(s.queue, sender[:]...)
	s.queue = binary.BigEndian.AppendUint16(s.queue, uint16(len(datagram)))
	s.queue = append(s.queue, datagram...)
	*s.network.queuedBytes += cap(s.queue) - before
	return true
}

func (s *socket) Drain(deliver func([]byte, netip.Addr)) (receiver.Backlog, error) {
	const prefixSize = 4 + 2
	for rest := s.queue; len(rest) > 0; {
		sender := netip.AddrFrom4([4]byte(rest))
		end := prefixSize + int(binary.BigEndian.Uint16(rest[4:]))
		deliver(rest[prefixSize:end], sender)
		rest = rest[end:]
	}

	s.queue = s.queue[:0]
	if cap(s.queue) > maxIdleQueue {
		s.release()
	}
	return receiver.Backlog{}, nil
}

// pending reports whether the receiver is yet to take something.
func (s *socket) pending() bool { return s.open && len(s.queue) > 0 }

// release gives up the queue's memory, and any datagrams in it.
func (s *socket) release() {
	*s.network.queuedBytes -= cap(s.queue)
	s.queue = nil
}

func (s *socket) Close() error {
	s.release()
	s.open = false

	n := s.network
	n.announceSockets = slices.DeleteFunc(n.announceSockets, func(other *socket) bool { return other == s })
	return nil
}
