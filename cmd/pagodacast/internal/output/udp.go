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
	aligner *mpegts.Aligner
	conn    *net.UDPConn
	to      *net.UDPAddr
	// unsent counts the bytes taken since the last datagram.
	unsent  int
	sentAny bool

	logger   *slog.Logger
	failures atomic.Int64 // a report may be written while a write goes on
	failure  error        // the last
	warnedAt time.Time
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
	u := &UDP{to: to, logger: logger}
	u.aligner = mpegts.NewAligner(writerFunc(u.send))
	if u.conn, err = net.ListenUDP(network, nil); err != nil {
		return nil, err
	}
	if iface != "" && to.IP.IsMulticast() {
		if err := u.sendOn(iface); err != nil {
			u.Discard()
			return nil, err
		}
	}
	return u, nil
}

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

func (u *UDP) send(datagram []byte) (int, error) {
	u.unsent = 0
	_, err := u.conn.WriteToUDP(datagram, u.to)
	if err == nil {
		u.sentAny = true
		return len(datagram), nil
	}
	u.failure = err
	if lost := u.failures.Add(1); time.Since(u.warnedAt) >= sendWarningGap {
		u.warnedAt = time.Now()
		u.logger.Warn("cannot send to the output, and carrying on; check the link, the route and the firewall", "lost", lost, "error", err)
	}
	return len(datagram), nil
}

func (u *UDP) Write(p []byte) (int, error) {
	if u.unsent += len(p); u.unsent > maxJunk {
		return 0, errNotTS
	}
	return u.aligner.Write(p)
}

// Commit sends what is left. It fails if no datagram at all was sent.
func (u *UDP) Commit() error {
	switch err := u.aligner.Flush(); {
	case err != nil, u.sentAny:
		return err
	case u.failure != nil:
		return fmt.Errorf("no datagram could be sent (%w); check the link, the route and the firewall", u.failure)
	}
	return errNotTS
}

// Discard closes the socket.
func (u *UDP) Discard() { _ = u.conn.Close() }

// Failures counts the datagrams that could not be sent. It may be called during a Write.
func (u *UDP) Failures() int64 { return u.failures.Load() }
