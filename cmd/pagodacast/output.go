package main

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/internal/atomicfile"
	"github.com/pagodacast/pagodacast/internal/mpegts"
)

// output is where recv writes. Commit ends it well; Discard cleans up either way.
type output interface {
	io.Writer
	Commit() error
	Discard()
}

func openOutput(cmd *cobra.Command, target string) (output, error) {
	switch address, isUDP := strings.CutPrefix(target, "udp://"); {
	case target == "":
		return nil, wrongCall("give -o FILE, -o - for standard output, or -o udp://HOST:PORT")
	case target == "-" && terminalWidth(cmd.OutOrStdout()) > 0:
		return nil, wrongCall("a film would garble the terminal; pipe it to a player, like `| ffplay -`")
	case target == "-":
		return pipeOutput{cmd.OutOrStdout()}, nil
	case isUDP:
		return openUDP(strings.TrimPrefix(address, "@"))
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
// that a decoder which starts late or restarts does not end the viewing.
type udpOutput struct {
	aligner *mpegts.Aligner
	conn    *net.UDPConn
	to      *net.UDPAddr
	// unsent counts the bytes taken since the last datagram.
	unsent  int
	sentAny bool
}

// maxJunk is how much of a title may pass without a TS packet.
const maxJunk = 4 << 20

var errNotTS = errors.New("the title is not MPEG-TS, which UDP output needs; write it to a file or a pipe")

func openUDP(address string) (output, error) {
	to, err := net.ResolveUDPAddr("udp", address)
	if err != nil || to.Port == 0 || to.IP == nil {
		return nil, wrongCall("-o udp://%s needs a known host and a port, like udp://127.0.0.1:1234", address)
	}
	network := "udp6"
	if to.IP.To4() != nil {
		network = "udp4"
	}
	u := &udpOutput{to: to}
	u.aligner = mpegts.NewAligner(writerFunc(u.send))
	u.conn, err = net.ListenUDP(network, nil)
	return u, err
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

func (u *udpOutput) send(datagram []byte) (int, error) {
	u.unsent, u.sentAny = 0, true
	return u.conn.WriteToUDP(datagram, u.to)
}

func (u *udpOutput) Write(p []byte) (int, error) {
	if u.unsent += len(p); u.unsent > maxJunk {
		return 0, errNotTS
	}
	return u.aligner.Write(p)
}

func (u *udpOutput) Commit() error {
	if err := u.aligner.Flush(); err != nil || u.sentAny {
		return err
	}
	return errNotTS
}

func (u *udpOutput) Discard() { _ = u.conn.Close() }
