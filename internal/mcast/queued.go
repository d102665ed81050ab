package mcast

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"sync"
)

// recordHeader is a queued datagram's sender (4 bytes) and length (2 bytes).
const recordHeader = 6

// queuedReader is the portable path. A goroutine reads the socket into one of two
// bounded queues while a drain empties the other. They grow only as far as the
// traffic needs.
type queuedReader struct {
	conn     *net.UDPConn
	limit    int           // the bytes at which a queue is full
	stopped  chan struct{} // closed when the goroutine has ended
	draining []byte        // the queue that only drain uses

	mutex   sync.Mutex // guards all below
	filling []byte     // the queue that the goroutine adds to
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
		r.enqueue(datagram[:size], from.Addr().As4())
	}
}

func (r *queuedReader) enqueue(datagram []byte, from [4]byte) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if len(r.filling) >= r.limit {
		r.dropped++
		return
	}

	r.filling = append(r.filling, from[:]...)
	r.filling = binary.BigEndian.AppendUint16(r.filling, uint16(len(datagram)))
	r.filling = append(r.filling, datagram...)
}

func (r *queuedReader) drain(deliver func([]byte, netip.Addr)) (Backlog, error) {
	r.mutex.Lock()
	r.filling, r.draining = r.draining[:0], r.filling
	backlog := Backlog{Fill: min(1, float64(len(r.draining))/float64(r.limit)), Dropped: r.dropped}
	r.dropped = 0
	err := r.err
	r.mutex.Unlock()

	for records := r.draining; len(records) > 0; {
		end := recordHeader + int(binary.BigEndian.Uint16(records[4:]))
		from := netip.AddrFrom4([4]byte(records))
		deliver(records[recordHeader:end:end], from)
		records = records[end:]
	}
	return backlog, err
}

func (r *queuedReader) control(use func(fd uintptr) error) error { return control(r.conn, use) }

func (r *queuedReader) close() error {
	err := r.conn.Close()
	<-r.stopped

	r.mutex.Lock()
	r.filling = nil
	r.mutex.Unlock()

	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}
