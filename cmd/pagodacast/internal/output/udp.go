package output

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync/atomic"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/mpegts"
)

// UDP sends seven TS packets a datagram. Its socket is not connected, so
// that a decoder which starts late or restarts does not end the viewing. Nor does a
// datagram that cannot be sent: it is lost, as it could be on the way.
type UDP struct {
	aligner *mpegts.Aligner // cuts the title into datagrams, and passes them to send
	conn    *net.UDPConn
	to      *net.UDPAddr
	// unsent counts the bytes taken since the last datagram.
	unsent  int
	sentAny bool

	logger *slog.Logger
	// failures is atomic because a report may be written while a write goes on.
	failures    atomic.Int64
	lastFailure error
	warnedAt    time.Time
}

// sendWarningGap is the least time between two warnings of datagrams that could not be sent.
const sendWarningGap = time.Minute

// maxJunk is how much of a title may pass without a TS packet.
const maxJunk = 4 << 20

var errNotTS = errors.New("the title is not MPEG-TS, which UDP output needs; write it to a file or a pipe")

// ErrAddress says that an address lacks a port, or a host that can be found.
var ErrAddress = errors.New("the address needs a known host and a port")

// OpenUDP sends to HOST:PORT. A multicast address is sent to on the interface named, if any.
func OpenUDP(address, iface string, logger *slog.Logger) (*UDP, error) {
	to, err := net.ResolveUDPAddr("udp", address)
	if err != nil || to.Port == 0 || to.IP == nil {
		return nil, ErrAddress
	}

	network := "udp6"
	if to.IP.To4() != nil {
		network = "udp4"
	}
	conn, err := net.ListenUDP(network, nil)
	if err != nil {
		return nil, err
	}

	u := &UDP{conn: conn, to: to, logger: logger}
	u.aligner = mpegts.NewAligner(writerFunc(u.send))
	if iface != "" && to.IP.IsMulticast() {
		if err := u.sendOn(iface); err != nil {
			u.Discard()
			return nil, err
		}
	}
	return u, nil
}

// sendOn has multicast leave by the interface of that name.
func (u *UDP) sendOn(name string) error {
	iface, err := mcast.Lookup(name)
	if err != nil {
		return err
	}
	if u.to.IP.To4() == nil {
		return ipv6.NewPacketConn(u.conn).SetMulticastInterface(iface)
	}
	return ipv4.NewPacketConn(u.conn).SetMulticastInterface(iface)
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

// send never fails. It counts a datagram that cannot be sent, and warns now and then.
func (u *UDP) send(datagram []byte) (int, error) {
	u.unsent = 0
	_, err := u.conn.WriteToUDP(datagram, u.to)
	if err == nil {
		u.sentAny = true
		return len(datagram), nil
	}

	u.lastFailure = err
	lost := u.failures.Add(1)
	if time.Since(u.warnedAt) >= sendWarningGap {
		u.warnedAt = time.Now()
		u.logger.Warn("cannot send to the output, and carrying on; check the link, the route and the firewall", "lost", lost, "error", err)
	}
	return len(datagram), nil
}

func (u *UDP) Write(p []byte) (int, error) {
	u.unsent += len(p)
	if u.unsent > maxJunk {
		return 0, errNotTS
	}
	return u.aligner.Write(p)
}

// Commit sends what is left. It fails if no datagram at all was sent.
func (u *UDP) Commit() error {
	if err := u.aligner.Flush(); err != nil {
		return err
	}

	if u.sentAny {
		return nil
	}
	if u.lastFailure != nil {
		return fmt.Errorf("no datagram could be sent (%w); check the link, the route and the firewall", u.lastFailure)
	}
	return errNotTS
}

// Discard closes the socket.
func (u *UDP) Discard() { _ = u.conn.Close() }

// Failures counts the datagrams that could not be sent. It may be called during a Write.
func (u *UDP) Failures() int64 { return u.failures.Load() }
