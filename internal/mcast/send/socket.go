package send

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"runtime"
	"syscall"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/pagodacast/pagodacast/internal/mcast"
)

func openSocket(name string, ttl int) (*net.UDPConn, error) {
	address, err := mcast.Address(name)
	if err != nil {
		return nil, err
	}
	iface, err := net.InterfaceByName(name)
	if err != nil {
		return nil, fmt.Errorf("send on %s: %w", name, err)
	}
	socket, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(address, 0)))
	if err != nil {
		return nil, fmt.Errorf("send on %s: %w", name, err)
	}
	options := ipv4.NewPacketConn(socket)
	err = options.SetMulticastInterface(iface)
	if runtime.GOOS == "linux" && errors.Is(err, syscall.ENOPROTOOPT) {
		err = nil // qemu lacks the option, and Linux then uses the interface of the bound address
	}
	err = cmp.Or(err, options.SetMulticastTTL(ttl), options.SetMulticastLoopback(true))
	if err != nil {
		socket.Close()
		return nil, fmt.Errorf("send on %s: %w", name, err)
	}
	_ = socket.SetWriteBuffer(4 * batchBytes) // a smaller buffer only makes Flush wait sooner
	return socket, nil
}

// portableTransport makes one system call for each datagram.
type portableTransport struct{ *net.UDPConn }

func newPortableTransport(socket *net.UDPConn) (transport, error) {
	return portableTransport{socket}, nil
}

func (t portableTransport) send(batch []datagram) error {
	if err := t.SetWriteDeadline(time.Now().Add(sendTimeout)); err != nil {
		return err
	}
	for _, d := range batch {
		if _, err := t.WriteToUDPAddrPort(d.payload, d.to); err != nil {
			return err
		}
	}
	return nil
}
