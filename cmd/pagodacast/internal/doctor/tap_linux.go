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

	"github.com/pagodacast/pagodacast/internal/wire"
)

// maxPerDrain bounds one drain under a flood.
const maxPerDrain = 256

// A tap is a pair of packet sockets, which see what arrives before the firewall and
// rp_filter do. It takes only the IP headers of IGMP queries and of one announce group and its directory.
type tap struct {
	// The socket plain sees frames as IP does. Their VLAN tags are gone by then, so the socket tagged sees them earlier.
	plain, tagged int
	names         map[int]string // of interfaces, by index
}

func openTap(group netip.AddrPort) (*tap, error) {
	all, err := net.Interfaces()
	if err != nil {
		return nil, err
	}
	t := &tap{names: map[int]string{}}
	for _, iface := range all {
		t.names[iface.Index] = iface.Name
	}

	t.plain, err = openPacketSocket(unix.ETH_P_IP, groupFilter(group))
	if err != nil {
		return nil, err
	}
	t.tagged, err = openPacketSocket(unix.ETH_P_ALL, append(taggedIPFilter(), groupFilter(group)...))
	if err != nil {
		unix.Close(t.plain)
		return nil, err
	}
	return t, nil
}

func openPacketSocket(protocol uint16, filter []bpf.Instruction) (int, error) {
	// Protocol 0 takes nothing until bind, by when the filter is in place.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if errors.Is(err, os.ErrPermission) {
		return 0, errors.New("that needs root or CAP_NET_RAW")
	}
	if err != nil {
		return 0, os.NewSyscallError("socket", err)
	}

	if err := bindPacketSocket(fd, protocol, filter); err != nil {
		unix.Close(fd)
		return 0, err
	}
	return fd, nil
}

func bindPacketSocket(fd int, protocol uint16, filter []bpf.Instruction) error {
	if err := attachFilter(fd, filter); err != nil {
		return err
	}
	if err := unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_AUXDATA, 1); err != nil { // which brings the VLAN tag
		return err
	}

	inNetworkOrder := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, protocol))
	return unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: inNetworkOrder})
}

// Offsets in an IPv4 header.
const (
	ttlOffset         = 8
	protocolOffset    = 9
	sourceOffset      = 12
	destinationOffset = 16
)

// taggedIPFilter refuses all but IP with a VLAN tag, which goes on to whatever follows.
func taggedIPFilter() []bpf.Instruction {
	return []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtVLANTagPresent},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: 0, SkipTrue: 2},
		bpf.LoadExtension{Num: bpf.ExtProto},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.ETH_P_IP, SkipTrue: 1},
		bpf.RetConstant{Val: 0},
	}
}

// groupFilter takes IGMP queries, and UDP to an announce group or its directory, whose addresses differ in one bit.
func groupFilter(group netip.AddrPort) []bpf.Instruction {
	const (
		igmpQuery     = 0x11
		udpPortOffset = 2
	)
	address := binary.BigEndian.Uint32(group.Addr().Unmap().AsSlice())
	directory := binary.BigEndian.Uint32(wire.DirectoryGroup(group).Addr().AsSlice())
	same := ^(address ^ directory) // the bits that the two share

	return []bpf.Instruction{
		bpf.LoadMemShift{Off: 0}, // indirect loads now start after the IP header
		bpf.LoadAbsolute{Off: protocolOffset, Size: 1},

		// IGMP is accepted if it is a query.
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.IPPROTO_IGMP, SkipFalse: 2},
		bpf.LoadIndirect{Off: 0, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: igmpQuery, SkipTrue: 6, SkipFalse: 7},

		// UDP is accepted if its address and its port fit.
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.IPPROTO_UDP, SkipFalse: 6},
		bpf.LoadAbsolute{Off: destinationOffset, Size: 4},
		bpf.ALUOpConstant{Op: bpf.ALUOpAnd, Val: same},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: address & same, SkipFalse: 3},
		bpf.LoadIndirect{Off: udpPortOffset, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(group.Port()), SkipFalse: 1},

		bpf.RetConstant{Val: ipv4.HeaderLen}, // accept
		bpf.RetConstant{Val: 0},              // refuse
	}
}

func attachFilter(fd int, instructions []bpf.Instruction) error {
	program, err := bpf.Assemble(instructions)
	if err != nil {
		return err
	}

	filter := make([]unix.SockFilter, len(program))
	for i, step := range program {
		filter[i] = unix.SockFilter{Code: step.Op, Jt: step.Jt, Jf: step.Jf, K: step.K}
	}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]})
}

func (t *tap) drain(note func(tappedPacket)) {
	t.drainSocket(t.plain, note)
	t.drainSocket(t.tagged, func(p tappedPacket) {
		if p.vlan != 0 { // a tag of 0 carries only a priority
			note(p)
		}
	})
}

func (t *tap) drainSocket(fd int, note func(tappedPacket)) {
	var header [ipv4.HeaderLen]byte
	var control [64]byte
	for range maxPerDrain {
		size, controlSize, _, from, err := unix.Recvmsg(fd, header[:], control[:], unix.MSG_DONTWAIT)
		if err != nil {
			return
		}
		link, ok := from.(*unix.SockaddrLinklayer)
		if !ok || size != len(header) {
			continue
		}
		// Linux marks a frame of a VLAN that it is not in as for another host, and IP ignores it.
		if link.Pkttype == unix.PACKET_OTHERHOST || link.Pkttype == unix.PACKET_OUTGOING {
			continue
		}

		note(tappedPacket{
			iface: t.names[link.Ifindex],
			query: header[protocolOffset] == unix.IPPROTO_IGMP,
			from:  netip.AddrFrom4([4]byte(header[sourceOffset:])),
			ttl:   int(header[ttlOffset]),
			vlan:  vlanOf(control[:controlSize]),
		})
	}
}

// vlanOf reads a frame's VLAN from its PACKET_AUXDATA. It is 0 without a tag.
func vlanOf(control []byte) int {
	const idBits = 0xfff
	messages, err := unix.ParseSocketControlMessage(control)
	if err != nil || len(messages) == 0 {
		return 0
	}

	var aux unix.TpacketAuxdata
	if _, err := binary.Decode(messages[0].Data, binary.NativeEndian, &aux); err != nil {
		return 0
	}
	return int(aux.Vlan_tci & idBits)
}

func (t *tap) close() {
	unix.Close(t.plain)
	unix.Close(t.tagged)
}
