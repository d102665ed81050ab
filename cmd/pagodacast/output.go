package main

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/pagodacast/pagodacast/internal/atomicfile"
	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/mpegts"
)

// output is where recv writes. Commit ends it well; Discard cleans up either way.
type output interface {
	io.Writer
	Commit() error
	Discard()
}

// openOutput sends to a multicast target on the interface named, if any.
func openOutput(cmd *cobra.Command, target, iface string) (output, error) {
	switch address, isUDP := strings.CutPrefix(target, "udp://"); {
	case target == "":
		return nil, wrongCall("give -o FILE, -o - for standard output, or -o udp://HOST:PORT")
	case target == "-" && terminalWidth(cmd.OutOrStdout()) > 0:
		return nil, wrongCall("a film would garble the terminal; pipe it to a player, like `| ffplay -`")
	case target == "-":
		return pipeOutput{cmd.OutOrStdout()}, nil
	case isUDP:
		return openUDP(strings.TrimPrefix(address, "@"), iface, newLogger(cmd))
	case strings.Contains(target, "://"):
		return nil, wrongCall("the only URL that -o takes is udp://HOST:PORT; for HTTP use `pagodacast gateway`")
	}
	return atomicfile.Create(target)
}

type pipeOutput struct{ io.Writer }

func (o pipeOutput) Write(p []byte) (int, error) {
	n, err := o.Writer.Write(p)
	if errors.Is(err, syscall.EPIPE) {
		err = fmt.Errorf("the program that was reading the film has quit (%w)", syscall.EPIPE)
	}
	return n, err
}

func (pipeOutput) Commit() error { return nil }
func (pipeOutput) Discard()      {}

// udpOutput sends seven TS packets a datagram. Its socket is not connected, so
// that a decoder which starts late or restarts does not end the viewing. Nor does a
// datagram that cannot be sent: it is lost, as it could be on the way.
type udpOutput struct {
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

func openUDP(address, iface string, logger *slog.Logger) (output, error) {
	to, err := net.ResolveUDPAddr("udp", address)
	if err != nil || to.Port == 0 || to.IP == nil {
		return nil, wrongCall("-o udp://%s needs a known host and a port, like udp://127.0.0.1:1234", address)
	}
	network := "udp6"
	if to.IP.To4() != nil {
		network = "udp4"
	}
	u := &udpOutput{to: to, logger: logger}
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

func (u *udpOutput) sendOn(name string) error {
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

func (u *udpOutput) send(datagram []byte) (int, error) {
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

func (u *udpOutput) Write(p []byte) (int, error) {
	if u.unsent += len(p); u.unsent > maxJunk {
		return 0, errNotTS
	}
	return u.aligner.Write(p)
}

func (u *udpOutput) Commit() error {
	switch err := u.aligner.Flush(); {
	case err != nil, u.sentAny:
		return err
	case u.failure != nil:
		return fmt.Errorf("no datagram could be sent (%w); check the link, the route and the firewall", u.failure)
	}
	return errNotTS
}

func (u *udpOutput) Discard() { _ = u.conn.Close() }
