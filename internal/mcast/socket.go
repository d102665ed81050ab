// Package mcast receives IPv4 multicast by polling: a caller joins a group and
// drains its socket at a pace of its own, because at a box's rates the cost of
// receiving is wake-ups, not bytes.
package mcast

import (
	"fmt"
	"net"
	"net/netip"
	"time"

	"golang.org/x/net/ipv4"
)

const (
	// maxDatagram holds any UDP datagram, and any run that the kernel coalesced.
	maxDatagram = 1 << 16
	// maxBuffer keeps a buffer's size within an int32 after Linux doubles it.
	maxBuffer = 1 << 29
	// headroom covers what Linux's doubling does not. It charges for the memory that
	// holds a datagram: under twice the length of a full one, but over three times
	// that of a shorter one, or where a driver gives each frame a page.
	headroom = 2
)

// Options say which group to join, and how.
type Options struct {
	// Interface is a name, as Choose returns it.
	Interface string
	Group     netip.AddrPort
	// Source, if valid, makes the join source-specific.
	Source netip.Addr
	// Buffer is the bytes of datagrams to queue. A socket never gets less than the system's default.
	Buffer int
	// DrainTime, unless zero, is about how long a drain may take. What is left waits for the next.
	DrainTime time.Duration
	// Portable forces the path that systems other than Linux take.
	Portable bool
}

// Backlog tells how close a socket came to losing datagrams.
type Backlog struct {
	// Fill estimates the share of the buffer in use when the drain began, from 0 to 1.
	Fill float64
	// Dropped counts the datagrams that this machine dropped since the last
	// drain. A run that the kernel had coalesced may count as one.
	Dropped int64
}

// A Socket is the membership of one group on one interface. One goroutine at a
// time may drain it; any goroutine may close it.
type Socket struct {
	// One of these is set. Behind an interface they would make the closure that
	// a caller gives Drain escape to the heap.
	native    *nativeReader
	portable  *queuedReader
	buffer    int
	drainTime time.Duration
	leave     func(fd uintptr) error // drops the membership
}

// Join opens a socket that hears one group on one interface and nothing else.
// It looks the interface up afresh, so joining again finds one that was remade.
func Join(options Options) (*Socket, error) {
	socket, err := join(options)
	if err != nil {
		return nil, fmt.Errorf("join %v: %w", options.Group, err)
	}
	return socket, nil
}

func join(options Options) (*Socket, error) {
	if err := CheckGroup(options.Group); err != nil {
		return nil, err
	}
	if err := checkSource(options.Source.Unmap()); err != nil {
		return nil, err
	}
	iface, err := Lookup(options.Interface)
	if err != nil {
		return nil, err
	}

	conn, err := listen(options.Group, iface)
	if err != nil {
		return nil, err
	}
	wanted := BufferRequest(options.Buffer)
	granted, err := sizeBuffer(conn, wanted)
	if err != nil {
		conn.Close()
		return nil, err
	}
	if err := addMembership(conn, iface, options); err != nil {
		conn.Close()
		return nil, err
	}

	socket := &Socket{
		buffer:    granted,
		drainTime: options.DrainTime,
		leave:     func(fd uintptr) error { return dropMembership(fd, iface, options.Group.Addr()) },
	}
	if options.Portable {
		socket.portable = newQueuedReader(conn, max(granted, wanted))
		return socket, nil
	}
	socket.native, err = newNativeReader(conn, granted)
	if err != nil {
		return nil, err
	}
	return socket, nil
}

// checkSource refuses a source that is given and is not the IPv4 address of a host.
func checkSource(source netip.Addr) error {
	isHost := source.Is4() && !source.IsMulticast() && !source.IsUnspecified()
	if source.IsValid() && !isHost {
		return fmt.Errorf("source %v is not a host: give the head-end's IPv4 address", source)
	}
	return nil
}

// BufferRequest is the receive buffer that a socket asks for to queue that many bytes
// of datagrams, and so the net.core.rmem_max at which it gets all of it.
func BufferRequest(bytes int) int { return min(bytes, maxBuffer/headroom) * headroom }

// sizeBuffer asks for a receive buffer and returns the bytes granted.
func sizeBuffer(conn *net.UDPConn, wanted int) (granted int, err error) {
	present, err := bufferOf(conn)
	if err != nil {
		return 0, err
	}
	if present >= wanted {
		return present, nil
	}

	if err := growBuffer(conn, wanted, present); err != nil {
		return 0, err
	}
	return bufferOf(conn)
}

// bufferOf is the size of conn's receive buffer, without what the system adds for its bookkeeping.
func bufferOf(conn *net.UDPConn) (int, error) {
	var reported int
	err := control(conn, func(fd uintptr) (err error) {
		reported, err = reportedBuffer(fd)
		return err
	})
	return reported / bookkeepingFactor, err
}

// CheckGroup refuses anything but an IPv4 multicast address with a port.
func CheckGroup(group netip.AddrPort) error {
	address := group.Addr().Unmap()
	if !address.Is4() || !address.IsMulticast() || group.Port() == 0 {
		return fmt.Errorf("%v is not a multicast group: give an address in 224.0.0.0/4 and a port", group)
	}
	return nil
}

func addMembership(conn *net.UDPConn, iface *net.Interface, options Options) (err error) {
	member := ipv4.NewPacketConn(conn)
	group := &net.UDPAddr{IP: options.Group.Addr().AsSlice()}
	if options.Source.IsValid() {
		err = member.JoinSourceSpecificGroup(iface, group, &net.UDPAddr{IP: options.Source.AsSlice()})
	} else {
		err = member.JoinGroup(iface, group)
	}
	if err != nil {
		return joinAnotherWay(conn, iface, options, err)
	}
	return nil
}

// Drain passes the waiting datagrams to deliver, in order, and returns. It never blocks. It stops after
// about one buffer's worth, or when Options.DrainTime runs out, and only in that case does it allocate.
// A datagram is valid only during the call. After Close the error is net.ErrClosed.
func (s *Socket) Drain(deliver func(datagram []byte, from netip.Addr)) (Backlog, error) {
	limit := timeLimit{length: s.drainTime}
	if s.portable != nil {
		return s.portable.drain(deliver, limit)
	}
	return s.native.drain(deliver, limit)
}

// Buffer returns the bytes of receive buffer that the system really granted,
// which is about what the socket can queue of full datagrams.
func (s *Socket) Buffer() int { return s.buffer }

// Close leaves the group and frees the socket. Closing twice is harmless.
func (s *Socket) Close() error {
	// Closing leaves too, but only with the last copy of the descriptor, and a child
	// process holds one from fork to exec. A join meanwhile would send no report.
	if s.portable != nil {
		_ = s.portable.control(s.leave)
		return s.portable.close()
	}
	_ = s.native.control(s.leave)
	return s.native.close()
}

// control runs use on conn's descriptor.
func control(conn *net.UDPConn, use func(fd uintptr) error) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	var useErr error
	if err := raw.Control(func(fd uintptr) { useErr = use(fd) }); err != nil {
		return err
	}
	return useErr
}
