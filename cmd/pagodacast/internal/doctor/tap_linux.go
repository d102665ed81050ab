package doctor

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os"

	"golang.org/x/net/bpf"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

// maxSightings bounds one drain under a flood.
const maxSightings = 256

// A tap is a packet socket, which sees what arrives before the firewall and
// rp_filter do. It takes only the IP headers of IGMP queries and of one group.
type tap struct {
	fd    int
	names map[int]string // of interfaces, by index
}

func openTap(group netip.AddrPort) (*tap, error) {
	all, err := net.Interfaces()
	if err != nil {
		return nil, err
	}
	// Protocol 0 takes nothing until bind, by when the filter is in place.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if errors.Is(err, os.ErrPermission) {
		return nil, errors.New("that needs root or CAP_NET_RAW")
	} else if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	t := &tap{fd: fd, names: map[int]string{}}
	for _, iface := range all {
		t.names[iface.Index] = iface.Name
	}
	if err = attachFilter(fd, group); err == nil {
		protocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_IP))
		err = unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: protocol})
	}
	if err != nil {
		t.close()
		return nil, err
	}
	return t, nil
}

// Offsets in an IPv4 header.
const (
	ttlOffset         = 8
	protocolOffset    = 9
	sourceOffset      = 12
	destinationOffset = 16
)

func attachFilter(fd int, group netip.AddrPort) error {
	const igmpQuery, udpPortOffset = 0x11, 2
	address := group.Addr().As4()
	program, err := bpf.Assemble([]bpf.Instruction{
		bpf.LoadMemShift{Off: 0}, // indirect loads now start after the IP header
		bpf.LoadAbsolute{Off: protocolOffset, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.IPPROTO_IGMP, SkipFalse: 2},
		bpf.LoadIndirect{Off: 0, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: igmpQuery, SkipTrue: 5, SkipFalse: 6},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.IPPROTO_UDP, SkipFalse: 5},
		bpf.LoadAbsolute{Off: destinationOffset, Size: 4},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: binary.BigEndian.Uint32(address[:]), SkipFalse: 3},
		bpf.LoadIndirect{Off: udpPortOffset, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(group.Port()), SkipFalse: 1},
		bpf.RetConstant{Val: ipv4.HeaderLen},
		bpf.RetConstant{Val: 0},
	})
	if err != nil {
		return err
	}
	filter := make([]unix.SockFilter, len(program))
	for i, step := range program {
		filter[i] = unix.SockFilter{Code: step.Op, Jt: step.Jt, Jf: step.Jf, K: step.K}
	}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]})
}

func (t *tap) drain(note func(sighting)) {
	var header [ipv4.HeaderLen]byte
	for range maxSightings {
		size, from, err := unix.Recvfrom(t.fd, header[:], unix.MSG_DONTWAIT)
		if err != nil {
			return
		}
		if link, ok := from.(*unix.SockaddrLinklayer); ok && size == len(header) {
			note(sighting{
				iface: t.names[link.Ifindex],
				query: header[protocolOffset] == unix.IPPROTO_IGMP,
				from:  netip.AddrFrom4([4]byte(header[sourceOffset:])),
				ttl:   int(header[ttlOffset]),
			})
		}
	}
}

func (t *tap) close() { unix.Close(t.fd) }
