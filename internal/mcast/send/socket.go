package send

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"runtime"
	"syscall"
	"time"

	"golang.org/x/net/ipv4"
)

func openSocket(name string, source netip.Addr, o Options) (*net.UDPConn, error) {
	iface, err := net.InterfaceByName(name)
	if err != nil {
		return nil, fmt.Errorf("send on %s: %w", name, err)
	}
	socket, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(source, 0)))
	if err != nil {
		return nil, fmt.Errorf("send on %s: %w", name, err)
	}

	if err := setOptions(ipv4.NewPacketConn(socket), iface, o); err != nil {
		socket.Close()
		return nil, fmt.Errorf("send on %s: %w", name, err)
	}
	_ = socket.SetWriteBuffer(4 * batchBytes) // a smaller buffer only makes Flush wait sooner
	return socket, nil
}

func setOptions(socket *ipv4.PacketConn, iface *net.Interface, o Options) error {
	// qemu lacks this option, and Linux then uses the interface of the bound address.
	err := socket.SetMulticastInterface(iface)
	lacksOption := runtime.GOOS == "linux" && errors.Is(err, syscall.ENOPROTOOPT)
	if err != nil && !lacksOption {
		return err
	}

	if err := socket.SetMulticastTTL(o.TTL); err != nil {
		return err
	}
	if err := socket.SetMulticastLoopback(true); err != nil {
		return err
	}
	if o.DSCP != 0 {
		return socket.SetTOS(o.DSCP << 2) // the low two bits are ECN's
	}
	return nil
}

// portableTransport makes one system call for each datagram.
type portableTransport struct{ *net.UDPConn }

func newPortableTransport(socket *net.UDPConn) (transport, error) {
	return portableTransport{socket}, nil
}

func (t portableTransport) send(batch []datagram, dropped *Dropped) error {
	if err := t.SetWriteDeadline(time.Now().Add(sendTimeout)); err != nil {
		return err
	}

	for i, d := range batch {
		_, err := t.WriteToUDPAddrPort(d.payload, d.to)
		if errors.Is(err, syscall.ENOBUFS) {
			dropped.add(batch[i : i+1])
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (portableTransport) hasCarrier(name string) bool {
	iface, err := net.InterfaceByName(name)
	return err != nil || iface.Flags&net.FlagRunning != 0
}
