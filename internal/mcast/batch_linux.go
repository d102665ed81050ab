package mcast

import (
	"net/netip"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// batchMessages is enough to take 50 ms of a 5 Mb/s group in one system call.
const batchMessages = 32

// mmsghdr is the kernel's struct mmsghdr. Go pads it as C does, on 32 bits too.
type mmsghdr struct {
	unix.Msghdr
	received uint32
}

// counter is a control message of 32 bits, as UDP_GRO and SO_RXQ_OVFL both are.
type counter struct {
	unix.Cmsghdr
	value uint32
}

// A batch is the scratch memory of one recvmmsg.
type batch struct {
	headers  [batchMessages]mmsghdr
	vectors  [batchMessages]unix.Iovec
	senders  [batchMessages]unix.RawSockaddrInet4
	counters [batchMessages][2]counter
	// payloads is mapped outside Go's heap: only the pages that the kernel wrote
	// are resident, which is one a message unless it coalesces datagrams.
	payloads []byte
	// used counts the headers that the kernel has overwritten, which receive must set up again.
	used int
}

func newBatch() (*batch, error) {
	payloads, err := unix.Mmap(-1, 0, batchMessages*maxDatagram, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return nil, os.NewSyscallError("mmap", err)
	}
	_ = unix.Madvise(payloads, unix.MADV_NOHUGEPAGE) // fails only where there are no huge pages

	b := &batch{payloads: payloads, used: batchMessages}
	for i := range b.headers {
		b.vectors[i].Base = &payloads[i*maxDatagram]
		b.vectors[i].SetLen(maxDatagram)

		header := &b.headers[i]
		header.Iov = &b.vectors[i]
		header.SetIovlen(1)
		header.Name = (*byte)(unsafe.Pointer(&b.senders[i]))
		header.Namelen = unix.SizeofSockaddrInet4
		header.Control = (*byte)(unsafe.Pointer(&b.counters[i]))
	}
	return b, nil
}

// receive fills the batch with what is waiting and returns the count of messages.
func (b *batch) receive(fd int) (int, error) {
	for i := range b.used {
		b.headers[i].SetControllen(int(unsafe.Sizeof(b.counters[i])))
		b.counters[i] = [2]counter{}
	}
	b.used = 0

	// The call cannot block, and a raw one does not wake the runtime's monitor thread.
	count, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(fd),
		uintptr(unsafe.Pointer(&b.headers)), batchMessages, unix.MSG_DONTWAIT, 0, 0)
	switch errno {
	case 0:
		b.used = int(count)
		return b.used, nil
	case unix.EAGAIN, unix.EINTR:
		return 0, nil
	default:
		return 0, os.NewSyscallError("recvmmsg", errno)
	}
}

// size is how many bytes of payload the last receive brought.
func (b *batch) size() (bytes int) {
	for i := range b.used {
		bytes += int(b.headers[i].received)
	}
	return bytes
}

// A message is one datagram, or a run of them that the kernel coalesced.
type message struct {
	payload []byte
	from    netip.Addr
	segment int    // the size of each datagram but the last; zero if there is only one
	drops   uint32 // the socket's drop count when the message arrived
}

func (b *batch) message(i int) message {
	m := message{
		payload: b.payloads[i*maxDatagram:][:b.headers[i].received],
		from:    netip.AddrFrom4(b.senders[i].Addr),
	}
	for _, c := range &b.counters[i] {
		switch {
		case c.Level == unix.SOL_UDP && c.Type == unix.UDP_GRO:
			m.segment = int(c.value)
		case c.Level == unix.SOL_SOCKET && c.Type == unix.SO_RXQ_OVFL:
			m.drops = c.value
		}
	}
	return m
}

// split delivers the message's datagrams one by one.
func (m *message) split(deliver func([]byte, netip.Addr)) {
	rest := m.payload
	for m.segment > 0 && len(rest) > m.segment {
		deliver(rest[:m.segment:m.segment], m.from)
		rest = rest[m.segment:]
	}
	deliver(rest[:len(rest):len(rest)], m.from)
}
