// Package send transmits IPv4 multicast in batches. It stands apart from package
// mcast so that a box links no sender.
package send

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/internal/mcast"
)

const (
	// maxDatagram is the most that UDP over IPv4 carries, segmented or not.
	maxDatagram    = 65507
	batchDatagrams = 256
	batchBytes     = 256 << 10
	// reopenInterval spaces the attempts to find an interface that has failed.
	reopenInterval = 100 * time.Millisecond
	// sendTimeout bounds the wait for a link that takes nothing.
	sendTimeout = time.Second
)

// datagram is one entry of a batch. The payloads of a batch lie end to end in memory.
type datagram struct {
	to      netip.AddrPort
	payload []byte
}

// transport is the part of a Conn that differs between systems.
type transport interface {
	send(batch []datagram) error
	Close() error
}

// A Conn sends to any number of groups through one interface. It is for one
// goroutine at a time.
type Conn struct {
	iface     string
	open      func() (transport, error)
	transport transport // nil once closed
	failed    bool      // whether the last batch failed
	reopened  time.Time

	batch    []datagram
	payloads []byte
	err      error // the first since the last Flush
}

// Open prepares to send from the interface's IPv4 address. Receivers on this
// machine hear what is sent. A TTL of 0 is allowed, but only loopback is sure to
// keep datagrams on the machine: Linux puts them on the wire while no local
// socket has joined their group.
func Open(iface string, ttl int) (*Conn, error) {
	return open(iface, ttl, newNativeTransport)
}

func open(iface string, ttl int, wrap func(*net.UDPConn) (transport, error)) (*Conn, error) {
	if ttl < 0 || ttl > 255 {
		return nil, fmt.Errorf("TTL %d is out of range: give 0 to 255", ttl)
	}
	c := &Conn{iface: iface, batch: make([]datagram, 0, batchDatagrams), payloads: make([]byte, 0, batchBytes)}
	c.open = func() (transport, error) {
		socket, err := openSocket(iface, ttl)
		if err != nil {
			return nil, err
		}
		return wrap(socket)
	}
	var err error
	if c.transport, err = c.open(); err != nil {
		return nil, err
	}
	return c, nil
}

// Queue copies a datagram into the batch, first sending the batch if it is full.
// The next Flush reports any error.
func (c *Conn) Queue(to netip.AddrPort, payload []byte) {
	if err := mcast.CheckGroup(to); err != nil {
		c.err = cmp.Or(c.err, err)
		return
	}
	if len(payload) > maxDatagram {
		c.err = cmp.Or(c.err, fmt.Errorf("a datagram of %d bytes is past UDP's limit of %d", len(payload), maxDatagram))
		return
	}
	if len(c.batch) == batchDatagrams || len(c.payloads)+len(payload) > batchBytes {
		c.sendBatch()
	}
	start := len(c.payloads)
	c.payloads = append(c.payloads, payload...)
	c.batch = append(c.batch, datagram{to, c.payloads[start:]})
}

// Flush sends what is queued and returns the first error since the last Flush.
// The rest of a batch that fails is dropped. The Conn stays usable, and recovers
// when its interface comes back, even under another index or address.
func (c *Conn) Flush() error {
	c.sendBatch()
	err := c.err
	c.err = nil
	return err
}

func (c *Conn) sendBatch() {
	if len(c.batch) == 0 {
		return
	}
	err := net.ErrClosed
	if c.transport != nil {
		c.reopenIfFailed()
		err = c.transport.send(c.batch)
	}
	c.failed = err != nil
	if err != nil && c.err == nil {
		c.err = fmt.Errorf("send on %s: %w", c.iface, err)
	}
	c.batch, c.payloads = c.batch[:0], c.payloads[:0]
}

func (c *Conn) reopenIfFailed() {
	if !c.failed || time.Since(c.reopened) < reopenInterval {
		return
	}
	c.reopened = time.Now()
	if fresh, err := c.open(); err == nil {
		c.transport.Close()
		c.transport = fresh
	}
}

// Close frees the socket without sending what is still queued. Closing twice is harmless.
func (c *Conn) Close() error {
	if c.transport == nil {
		return nil
	}
	err := c.transport.Close()
	c.transport = nil
	return err
}
