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

// limitListener keeps a bounded number of connections. When it is full, it closes the one
// that has waited longest for a request, so only requests in progress keep a new connection
// out. The server must report every change of state to noteState.
type limitListener struct {
	net.Listener
	limit int

	changed   wakeup.Signal // a connection has become idle or has gone
	closed    chan struct{}
	closeOnce sync.Once

	mu    sync.Mutex // guards all below, and every trackedConn
	conns map[net.Conn]*trackedConn
	// These queue the connections that wait for a request, the longest waiting first.
	// An idle one has had a request before, and an unused one has not.
	idle, unused list.List
}

// trackedConn is what the listener knows of an open connection.
type trackedConn struct {
	conn     net.Conn
	accepted time.Time
	queue    *list.List    // idle or unused, or nil during a request
	element  *list.Element // its place in queue
}

// moveTo puts the connection at the back of a queue or, given nil, in none.
func (c *trackedConn) moveTo(queue *list.List) {
	if c.queue != nil {
		c.queue.Remove(c.element)
	}
	c.queue = queue
	if queue != nil {
		c.element = queue.PushBack(c)
	}
}

func newLimitListener(listener net.Listener, limit int) *limitListener {
	return &limitListener{
		Listener: listener,
		limit:    limit,
		changed:  wakeup.New(),
		closed:   make(chan struct{}),
		conns:    map[net.Conn]*trackedConn{},
	}
}

// Accept takes the next connection, and holds it back until it fits within the limit.
func (l *limitListener) Accept() (net.Conn, error) {
	// A burst of connections is left waiting in the kernel's backlog. If it were
	// accepted all at once, its goroutines would hold up every other.
	runtime.Gosched()
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}

	for {
		evicted, admitted := l.admit(conn)
		if evicted != nil {
			_ = evicted.Close()
		}
		if admitted {
			return conn, nil
		}

		select {
		case <-l.changed:
		case <-time.After(firstRequestGrace / 10): // the grace of an unused connection may have run out
		case <-l.closed:
			_ = conn.Close()
			return nil, net.ErrClosed
		}
	}
}

// admit begins to track a connection if it can, perhaps in place of one that the caller must close.
func (l *limitListener) admit(conn net.Conn) (evicted net.Conn, admitted bool) {
	l.mu.Lock()
	defer l.mu.Unlock()

	if len(l.conns) >= l.limit {
		old := l.evictable()
		if old == nil {
			return nil, false
		}
		l.forget(old)
		evicted = old.conn
	}

	tracked := &trackedConn{conn: conn, accepted: time.Now()}
	tracked.moveTo(&l.unused)
	l.conns[conn] = tracked
	return evicted, true
}

// evictable is the connection that is least likely to be missed, or nil if none may be closed.
func (l *limitListener) evictable() *trackedConn {
	if first := l.unused.Front(); first != nil {
		oldest := first.Value.(*trackedConn)
		if time.Since(oldest.accepted) >= firstRequestGrace {
			return oldest
		}
	}
	if first := l.idle.Front(); first != nil {
		return first.Value.(*trackedConn)
	}
	return nil
}

func (l *limitListener) forget(c *trackedConn) {
	c.moveTo(nil)
	delete(l.conns, c.conn)
}

// noteState is the server's ConnState.
func (l *limitListener) noteState(conn net.Conn, state http.ConnState) {
	l.mu.Lock()
	defer l.mu.Unlock()

	tracked := l.conns[conn]
	if tracked == nil { // it was evicted
		return
	}

	switch state {
	case http.StateNew: // admit has queued it already
	case http.StateActive:
		tracked.moveTo(nil)
	case http.StateIdle:
		tracked.moveTo(&l.idle)
		l.changed.Raise()
	default: // closed or hijacked
		l.forget(tracked)
		l.changed.Raise()
	}
}

func (l *limitListener) Close() error {
	l.closeOnce.Do(func() { close(l.closed) })
	return l.Listener.Close()
}
