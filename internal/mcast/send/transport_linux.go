package send

import (
	"encoding/binary"
	"net"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// maxSegments is the most datagrams that every kernel with UDP_SEGMENT takes in one message.
const maxSegments = 64

// mmsghdr is the kernel's struct mmsghdr.
type mmsghdr struct {
	unix.Msghdr
	_ uint32
}

// message is what one mmsghdr points to: a run of datagrams for the kernel to cut apart.
type message struct {
	datagrams int
	to        unix.RawSockaddrInet4
	vector    unix.Iovec
	control   struct {
		unix.Cmsghdr
		segment uint16
	}
}

// batchTransport sends a batch with one sendmmsg. Its socket blocks, outside Go's
// poller, which would otherwise wake each time that a datagram leaves.
type batchTransport struct {
	fd         int
	segmenting bool // the kernel and the device take a run of datagrams as one message
	headers    [batchDatagrams]mmsghdr
	messages   [batchDatagrams]message
}

// newNativeTransport takes over the socket and closes the net.UDPConn around it.
func newNativeTransport(socket *net.UDPConn) (transport, error) {
	defer socket.Close()
	file, err := socket.File()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	fd, err := unix.FcntlInt(file.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("dup", err)
	}

	if err := makeBlocking(fd); err != nil {
		unix.Close(fd)
		return nil, os.NewSyscallError("setsockopt", err)
	}
	// Without this, Linux reports success for a datagram that the interface's queue refused.
	_ = unix.SetsockoptInt(fd, unix.SOL_IP, unix.IP_RECVERR, 1)

	// A kernel without UDP_SEGMENT would ignore the request and send a run as one datagram.
	_, err = unix.GetsockoptInt(fd, unix.SOL_UDP, unix.UDP_SEGMENT)
	return &batchTransport{fd: fd, segmenting: err == nil}, nil
}

// makeBlocking has a send wait for room in the socket's buffer, for sendTimeout at most.
func makeBlocking(fd int) error {
	if err := unix.SetNonblock(fd, false); err != nil {
		return err
	}
	timeout := unix.NsecToTimeval(sendTimeout.Nanoseconds())
	return unix.SetsockoptTimeval(fd, unix.SOL_SOCKET, unix.SO_SNDTIMEO, &timeout)
}

func (t *batchTransport) send(batch []datagram, dropped *Dropped) error {
	for len(batch) > 0 {
		count := t.pack(batch)
		sent, _, errno := unix.Syscall6(unix.SYS_SENDMMSG, uintptr(t.fd), uintptr(unsafe.Pointer(&t.headers)), uintptr(count), 0, 0, 0)

		// An error is always about the first message: sendmmsg reports none once it has sent something.
		inFirst := t.messages[0].datagrams
		switch {
		case errno == 0:
			for i := range sent {
				batch = batch[t.messages[i].datagrams:]
			}
		case errno == unix.EINTR: // try again
		case errno == unix.ENOBUFS:
			dropped.add(batch[:inFirst])
			batch = batch[inFirst:]
		case inFirst > 1 && refusesSegments(errno):
			t.segmenting = false
		default:
			return os.NewSyscallError("sendmmsg", errno)
		}
	}
	return nil
}

// hasCarrier asks by ioctl, which unlike netlink never waits for a lock of the whole kernel.
func (t *batchTransport) hasCarrier(name string) bool {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return true
	}
	if err := unix.IoctlIfreq(t.fd, unix.SIOCGIFFLAGS, request); err != nil {
		return true
	}
	return request.Uint16()&unix.IFF_RUNNING != 0
}

// refusesSegments recognises a device without checksum offload, or a small MTU.
func refusesSegments(errno unix.Errno) bool {
	return errno == unix.EIO || errno == unix.EINVAL || errno == unix.EMSGSIZE || errno == unix.EOPNOTSUPP
}

// pack lays the batch out as messages and returns their count.
func (t *batchTransport) pack(batch []datagram) (count int) {
	for ; len(batch) > 0; count++ {
		first := batch[0]
		m := &t.messages[count]
		m.datagrams = t.runLength(batch)
		m.to = unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: first.to.Addr().As4()}
		port := (*[2]byte)(unsafe.Pointer(&m.to.Port))
		binary.BigEndian.PutUint16(port[:], first.to.Port())
		m.vector.Base = unsafe.SliceData(first.payload)
		m.vector.SetLen(m.datagrams * len(first.payload))

		header := &t.headers[count].Msghdr
		*header = unix.Msghdr{Name: (*byte)(unsafe.Pointer(&m.to)), Namelen: unix.SizeofSockaddrInet4, Iov: &m.vector, Iovlen: 1}
		if m.datagrams > 1 {
			m.control.Level = unix.SOL_UDP
			m.control.Type = unix.UDP_SEGMENT
			m.control.SetLen(unix.CmsgLen(2))
			m.control.segment = uint16(len(first.payload))
			header.Control = (*byte)(unsafe.Pointer(&m.control))
			header.SetControllen(unix.CmsgSpace(2))
		}

		batch = batch[m.datagrams:]
	}
	return count
}

// runLength counts the leading datagrams that can travel as one message.
func (t *batchTransport) runLength(batch []datagram) int {
	to := batch[0].to
	size := len(batch[0].payload)
	if !t.segmenting || size == 0 {
		return 1
	}

	limit := min(len(batch), maxSegments, maxDatagram/size)
	length := 1
	for length < limit && batch[length].to == to && len(batch[length].payload) == size {
		length++
	}
	return length
}

func (t *batchTransport) Close() error {
	return os.NewSyscallError("close", unix.Close(t.fd))
}
