package replay

import (
	"encoding/binary"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/receiver"
)

// maxQueued bounds the datagrams that wait for all the receivers together.
const maxQueued = 64 << 20

// world is the network and the clock of one replayed receiver. The receiver runs as a
// coroutine: it stops in Sleep until the capture has been read up to the time at which it wakes.
type world struct {
	now time.Duration
	// sleep moves the time on.
	sleep func(time.Duration)
	// lanes hold the data groups' datagrams from the captured box's join on, which may be before the receiver's.
	lanes map[netip.Addr]*socket
	// aerials are the other sockets. Each gets all announcements, since the captured box may listen on other groups.
	aerials   []*socket
	preloaded bool
	// queued is shared by all worlds.
	queued *int
}

type socket struct {
	world *world
	open  bool
	// askedAt is when the receiver first joined, or never.
	askedAt time.Duration
	// queue holds each datagram after its sender's address and its length.
	queue []byte
}

func (w *world) Now() time.Time { return time.Unix(0, int64(w.now)) }

// Sleep cuts short the wait of a receiver that has nothing to wait for.
func (w *world) Sleep(d time.Duration) { w.sleep(min(d, time.Minute)) }

// HeldContent gives a preloaded box zeros for its opening, which no capture holds.
func (w *world) HeldContent() io.ReaderAt {
	if !w.preloaded {
		return nil
	}
	return zeros{}
}

type zeros struct{}

func (zeros) ReadAt(p []byte, _ int64) (int, error) {
	clear(p)
	return len(p), nil
}

func (w *world) lane(group netip.Addr) *socket {
	if w.lanes[group] == nil {
		w.lanes[group] = &socket{world: w, askedAt: never}
	}
	return w.lanes[group]
}

func (w *world) Join(g receiver.Group) (receiver.Socket, error) {
	s := w.lanes[g.Addr.Addr()]
	if s == nil {
		s = &socket{world: w}
		w.aerials = append(w.aerials, s)
	}
	s.open, s.askedAt = true, min(s.askedAt, w.now)
	return s, nil
}

// shed empties the queues that no receiver is draining.
func (w *world) shed() {
	for _, s := range w.lanes {
		if !s.open {
			s.release()
		}
	}
}

// push reports whether there was room.
func (s *socket) push(from netip.Addr, datagram []byte) bool {
	if *s.world.queued > maxQueued {
		return false
	}
	sender, before := from.As4(), cap(s.queue)
	s.queue = append(binary.BigEndian.AppendUint16(append(s.queue, sender[:]...), uint16(len(datagram))), datagram...)
	*s.world.queued += cap(s.queue) - before
	return true
}

func (s *socket) Drain(deliver func([]byte, netip.Addr)) (receiver.Backlog, error) {
	const prefix, worthKeeping = 4 + 2, 128 << 10
	for rest := s.queue; len(rest) > 0; {
		end := prefix + int(binary.BigEndian.Uint16(rest[4:]))
		deliver(rest[prefix:end], netip.AddrFrom4([4]byte(rest)))
		rest = rest[end:]
	}
	if s.queue = s.queue[:0]; cap(s.queue) > worthKeeping {
		s.release()
	}
	return receiver.Backlog{}, nil
}

// pending reports whether the receiver is yet to take something.
func (s *socket) pending() bool { return s.open && len(s.queue) > 0 }

func (s *socket) release() {
	*s.world.queued -= cap(s.queue)
	s.queue = nil
}

func (s *socket) Close() error {
	s.release()
	s.open, s.world.aerials = false, slices.DeleteFunc(s.world.aerials, func(other *socket) bool { return other == s })
	return nil
}
