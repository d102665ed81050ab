package mcast

import (
	"errors"
	"net"
	"net/netip"
	"sync"
)

// queuedReader is the portable path. A goroutine reads the socket into one of two
// bounded queues while a drain empties the other. They grow only as far as the
// traffic needs.
type queuedReader struct {
	conn     *net.UDPConn
	limit    int           // the bytes at which a queue is full
	stopped  chan struct{} // closed when the goroutine has ended
	draining records       // the queue that only drain uses

	mutex   sync.Mutex // guards all below
	filling records    // the queue that the goroutine adds to
	dropped int64      // since the last drain
	err     error      // why the goroutine ended
}

func newQueuedReader(conn *net.UDPConn, limit int) *queuedReader {
	r := &queuedReader{conn: conn, limit: limit, stopped: make(chan struct{})}
	go r.read()
	return r
}

func (r *queuedReader) read() {
	defer close(r.stopped)
	datagram := make([]byte, maxDatagram)
	for {
		size, from, err := r.conn.ReadFromUDPAddrPort(datagram)
		if err != nil {
			r.mutex.Lock()
			r.err = err
			r.mutex.Unlock()
			return
		}
		r.enqueue(datagram[:size], from.Addr())
	}
}

func (r *queuedReader) enqueue(datagram []byte, from netip.Addr) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.filling.size() >= r.limit {
		r.dropped++
		return
	}
	r.filling.add(datagram, from)
}

func (r *queuedReader) drain(deliver func([]byte, netip.Addr), limit timeLimit) (Backlog, error) {
	caughtUp := r.draining.deliver(deliver, &limit) // what the last drain had no time for

	r.mutex.Lock()
	backlog := Backlog{Fill: min(1, float64(r.filling.size())/float64(r.limit)), Dropped: r.dropped}
	r.dropped = 0
	if caughtUp {
		r.filling, r.draining = r.draining, r.filling
	}
	err := r.err
	r.mutex.Unlock()

	r.draining.deliver(deliver, &limit)
	return backlog, err
}

func (r *queuedReader) control(use func(fd uintptr) error) error { return control(r.conn, use) }

func (r *queuedReader) close() error {
	err := r.conn.Close()
	<-r.stopped

	r.mutex.Lock()
	r.filling = records{}
	r.mutex.Unlock()

	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}
