// Package send transmits IPv4 multicast in batches. It stands apart from package
// mcast so that a box links no sender.
package send

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/pagodacast/pagodacast/internal/mcast"
)

// MaxDSCP is the highest class of service.
const MaxDSCP = 63

const (
	// maxDatagram is the most that UDP over IPv4 carries, segmented or not.
	maxDatagram    = 65507
	batchDatagrams = 256
	batchBytes     = 256 << 10
	// checkInterval spaces the looks at the carrier, and the attempts to find an interface that has failed.
	checkInterval = 100 * time.Millisecond
	// addressInterval spaces the looks for a better address than a link-local one.
	addressInterval = time.Second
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
	// send adds to dropped what the interface's queue had no room for, and carries on.
	send(batch []datagram, dropped *Dropped) error
	// hasCarrier is true unless the interface is known to have none.
	hasCarrier(iface string) bool
	Close() error
}

// ErrNoCarrier says that an interface is up but connected to nothing. The system drops what is sent to it in silence.
var ErrNoCarrier = errors.New("the interface has no carrier; check its cable and the switch's port")

// Dropped is the error of a Flush that sent everything but these, for which the interface's queue had no room.
type Dropped struct{ Datagrams, Bytes int64 }

func (d Dropped) Error() string {
	return fmt.Sprintf("the interface's queue had no room for %d datagrams", d.Datagrams)
}

func (d *Dropped) add(datagrams []datagram) {
	for _, lost := range datagrams {
		d.Datagrams++
		d.Bytes += int64(len(lost.payload))
	}
}

// Options say how datagrams leave an interface.
type Options struct {
	// TTL may be 0, but only loopback is sure to keep datagrams on the machine: Linux
	// puts them on the wire while no local socket has joined their group.
	TTL int
	// DSCP is the class of service, from 0 to 63.
	DSCP int
	// Source, if valid, is the only address to send from. Otherwise [ChooseSource] picks one.
	Source netip.Addr
}

// A Conn sends to any number of groups through one interface. It is for one
// goroutine at a time.
//
// It is in charge of:
//   - gathering datagrams into batches;
//   - keeping errors and drops until the next Flush;
//   - following the interface's carrier and address, and opening a new socket after a failure.
type Conn struct {
	iface     string
	options   Options
	wrap      func(*net.UDPConn) (transport, error) // makes the transport for a new socket
	transport transport                             // nil once closed
	source    atomic.Pointer[netip.Addr]
	failed    bool  // whether the last batch failed
	unusable  error // why the socket could not be opened again, which says more than a send's error
	noCarrier bool

	// These are when the interface was last checked, and when a better address was last looked for.
	checked, addressChecked time.Time

	batch    []datagram
	payloads []byte // the bytes of the batch's datagrams

	// These are the first error and all the drops since the last Flush.
	err     error
	dropped Dropped
}

// Open is OpenWith for a TTL alone.
func Open(iface string, ttl int) (*Conn, error) { return OpenWith(iface, Options{TTL: ttl}) }

// OpenWith prepares to send through an interface. Receivers on this machine hear what is sent.
func OpenWith(iface string, o Options) (*Conn, error) { return open(iface, o, newNativeTransport) }

func open(iface string, o Options, wrap func(*net.UDPConn) (transport, error)) (*Conn, error) {
	switch {
	case o.TTL < 0 || o.TTL > 255:
		return nil, fmt.Errorf("TTL %d is out of range: give 0 to 255", o.TTL)
	case o.DSCP < 0 || o.DSCP > MaxDSCP:
		return nil, fmt.Errorf("DSCP %d is out of range: give 0 to %d", o.DSCP, MaxDSCP)
	}

	c := &Conn{
		iface:    iface,
		options:  o,
		wrap:     wrap,
		batch:    make([]datagram, 0, batchDatagrams),
		payloads: make([]byte, 0, batchBytes),
	}
	if err := c.connect(); err != nil {
		return nil, err
	}
	return c, nil
}

// connect opens a socket on the interface as it is at present, in place of any other.
func (c *Conn) connect() error {
	source, err := ChooseSource(c.iface, c.options.Source)
	if err != nil {
		return err
	}
	socket, err := openSocket(c.iface, source, c.options)
	if err != nil {
		return err
	}
	fresh, err := c.wrap(socket)
	if err != nil {
		return err
	}

	_ = c.Close() // nothing is left in the old socket to lose
	c.transport = fresh
	c.source.Store(&source)
	return nil
}

// Renew goes on from another port of the same address, if it can.
func (c *Conn) Renew() {
	best, err := ChooseSource(c.iface, c.options.Source)
	if err == nil && best == c.Source() && c.transport != nil {
		_ = c.connect() // if this fails, the present socket still works
	}
}

// Source is the address that datagrams come from. It changes only at the end of a
// Flush, so it holds for whatever is queued before the next. Any goroutine may ask.
func (c *Conn) Source() netip.Addr { return *c.source.Load() }

// Queue copies a datagram into the batch, first sending the batch if it is full.
// The next Flush reports any error.
func (c *Conn) Queue(to netip.AddrPort, payload []byte) {
	if err := mcast.CheckGroup(to); err != nil {
		c.noteError(err)
		return
	}
	if len(payload) > maxDatagram {
		c.noteError(fmt.Errorf("a datagram of %d bytes is past UDP's limit of %d", len(payload), maxDatagram))
		return
	}

	if len(c.batch) == batchDatagrams || len(c.payloads)+len(payload) > batchBytes {
		c.sendBatch()
	}
	start := len(c.payloads)
	c.payloads = append(c.payloads, payload...)
	c.batch = append(c.batch, datagram{to: to, payload: c.payloads[start:]})
}

// noteError keeps an error for the next Flush, unless there is an earlier one.
func (c *Conn) noteError(err error) {
	if c.err == nil {
		c.err = err
	}
}

// Flush sends what is queued and returns the first error since the last Flush, or
// else any [Dropped]. The rest of a batch that fails is lost. The Conn stays usable,
// and recovers when its interface comes back, even under another index or address.
func (c *Conn) Flush() error {
	c.sendBatch()
	if c.transport != nil {
		c.followInterface(time.Now())
	}

	err := c.err
	dropped := c.dropped
	c.err = nil
	c.dropped = Dropped{}

	switch {
	case err != nil:
		return err
	case c.noCarrier:
		return fmt.Errorf("send on %s: %w", c.iface, ErrNoCarrier)
	case dropped.Datagrams > 0:
		return dropped
	}
	return nil
}

func (c *Conn) sendBatch() {
	if len(c.batch) == 0 {
		return
	}

	err := net.ErrClosed
	if c.transport != nil {
		err = c.transport.send(c.batch, &c.dropped)
	}
	c.failed = err != nil
	if err != nil && c.err == nil {
		c.err = fmt.Errorf("send on %s: %w", c.iface, cmp.Or(c.unusable, err))
	}

	c.batch = c.batch[:0]
	c.payloads = c.payloads[:0]
}

// followInterface keeps up with the interface's changes. It looks once in checkInterval,
// except that it notices the return of the carrier at once.
func (c *Conn) followInterface(now time.Time) {
	if now.Sub(c.checked) < checkInterval {
		if c.noCarrier {
			c.noCarrier = !c.transport.hasCarrier(c.iface)
		}
		return
	}
	c.checked = now

	c.unusable = nil
	if c.failed {
		c.unusable = c.connect()
	} else {
		c.leaveLinkLocal(now)
	}
	c.noCarrier = !c.transport.hasCarrier(c.iface)
}

// leaveLinkLocal moves from a link-local source address to a better one, once the interface has that.
func (c *Conn) leaveLinkLocal(now time.Time) {
	if !c.Source().IsLinkLocalUnicast() || now.Sub(c.addressChecked) < addressInterval {
		return
	}
	c.addressChecked = now

	best, err := ChooseSource(c.iface, c.options.Source)
	if err == nil && best != c.Source() {
		_ = c.connect() // if this fails, the present socket still works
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
