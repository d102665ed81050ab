package httpserve

import (
	"container/list"
	"net"
	"net/http"
	"runtime"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/internal/wakeup"
)

// firstRequestGrace is how long a new connection is safe from being closed for another.
// Clients repeat a request that fails on a used connection, but not on a new one.
const firstRequestGrace = 2 * time.Second

// room is a listener that keeps a bounded number of connections. When it is full, the
// one that has waited longest for a request makes way, so only requests in progress
// keep a newcomer out. The server must report every change of state to note.
type room struct {
	net.Listener
	limit int

	changed wakeup.Signal
	closed  chan struct{}
	once    sync.Once

	mu    sync.Mutex
	seats map[net.Conn]*seat
	// Those that wait for a request, longest first: unused ones have had none yet.
	idle, unused list.List
}

type seat struct {
	conn    net.Conn
	arrived time.Time
	queue   *list.List // nil during a request
	place   *list.Element
}

func (s *seat) moveTo(queue *list.List) {
	if s.queue != nil {
		s.queue.Remove(s.place)
	}
	if s.queue = queue; queue != nil {
		s.place = queue.PushBack(s)
	}
}

func newRoom(listener net.Listener, limit int) *room {
	return &room{
		Listener: listener, limit: limit, seats: map[net.Conn]*seat{},
		changed: wakeup.New(), closed: make(chan struct{}),
	}
}

func (r *room) Accept() (net.Conn, error) {
	// A crowd waits in the kernel's backlog. Taken all at once, its goroutines would hold up every other.
	runtime.Gosched()
	conn, err := r.Listener.Accept()
	if err != nil {
		return nil, err
	}
	for {
		evicted, admitted := r.admit(conn)
		if evicted != nil {
			_ = evicted.Close()
		}
		if admitted {
			return conn, nil
		}
		select {
		case <-r.changed:
		case <-time.After(firstRequestGrace / 10):
		case <-r.closed:
			_ = conn.Close()
			return nil, net.ErrClosed
		}
	}
}

// admit seats a connection if it can, perhaps in place of one that the caller must close.
func (r *room) admit(conn net.Conn) (evicted net.Conn, admitted bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.seats) >= r.limit {
		leaving := r.spare()
		if leaving == nil {
			return nil, false
		}
		r.vacate(leaving)
		evicted = leaving.conn
	}
	r.seats[conn] = &seat{conn: conn, arrived: time.Now()}
	r.seats[conn].moveTo(&r.unused)
	return evicted, true
}

// spare is the seat that is least likely to be missed, or nil.
func (r *room) spare() *seat {
	if first := r.unused.Front(); first != nil && time.Since(first.Value.(*seat).arrived) >= firstRequestGrace {
		return first.Value.(*seat)
	}
	if first := r.idle.Front(); first != nil {
		return first.Value.(*seat)
	}
	return nil
}

func (r *room) vacate(s *seat) {
	s.moveTo(nil)
	delete(r.seats, s.conn)
}

// note is the server's ConnState.
func (r *room) note(conn net.Conn, state http.ConnState) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch s := r.seats[conn]; {
	case s == nil || state == http.StateNew:
		return
	case state == http.StateActive:
		s.moveTo(nil)
		return
	case state == http.StateIdle:
		s.moveTo(&r.idle)
	default:
		r.vacate(s)
	}
	r.changed.Raise()
}

func (r *room) Close() error {
	r.once.Do(func() { close(r.closed) })
	return r.Listener.Close()
}
