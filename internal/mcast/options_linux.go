package mcast

import (
	"errors"
	"net"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"
)

// bookkeepingFactor is how Linux scales a buffer to leave room for its own overhead.
const bookkeepingFactor = 2

// hearOwnJoinsOnly keeps out what other sockets have joined, on other interfaces or from
// other sources. Emulators such as qemu lack the option for that. Binding to the interface
// then has the same effect, because on that interface the socket's own join decides.
func hearOwnJoinsOnly(fd int, iface *net.Interface) error {
	err := unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, 0)
	if errors.Is(err, unix.ENOPROTOOPT) {
		return unix.BindToDevice(fd, iface.Name)
	}
	return err
}

// joinAnotherWay uses the options from before RFC 3678 if the system refused the newer as unknown.
func joinAnotherWay(conn *net.UDPConn, iface *net.Interface, options Options, refusal error) error {
	if !errors.Is(refusal, unix.ENOPROTOOPT) {
		return refusal
	}

	group := options.Group.Addr().As4()
	if !options.Source.IsValid() {
		request := &unix.IPMreqn{Multiaddr: group, Ifindex: int32(iface.Index)}
		return control(conn, func(fd uintptr) error {
			return unix.SetsockoptIPMreqn(int(fd), unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, request)
		})
	}

	local, err := Address(iface.Name)
	if err != nil {
		return err
	}
	request := slices.Concat(group[:], local.AsSlice(), options.Source.Unmap().AsSlice()) // struct ip_mreq_source
	return control(conn, func(fd uintptr) error {
		return unix.SetsockoptString(int(fd), unix.IPPROTO_IP, unix.IP_ADD_SOURCE_MEMBERSHIP, string(request))
	})
}

// dropMembership undoes a join of any kind, even if the interface has gone.
func dropMembership(fd uintptr, iface *net.Interface, group netip.Addr) error {
	request := &unix.IPMreqn{Multiaddr: group.As4(), Ifindex: int32(iface.Index)}
	return unix.SetsockoptIPMreqn(int(fd), unix.IPPROTO_IP, unix.IP_DROP_MEMBERSHIP, request)
}

// growBuffer asks for a larger receive buffer. Only a privileged process may pass
// net.core.rmem_max. That may be below the default, and a request cannot be taken
// back, so a spare socket tries first.
func growBuffer(conn *net.UDPConn, wanted, present int) error {
	ask := func(fd int) error {
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, wanted) == nil {
			return nil
		}
		return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, wanted)
	}

	return withSpareSocket(func(spare int) error {
		if err := ask(spare); err != nil {
			return err
		}
		size, err := reportedBuffer(uintptr(spare))
		if err != nil {
			return err
		}
		if size/bookkeepingFactor <= present {
			return nil
		}
		return control(conn, func(fd uintptr) error { return ask(int(fd)) })
	})
}
