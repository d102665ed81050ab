package mcast

import (
	"net"
	"net/netip"
	"os"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// Linux charges a buffer for each message's bytes and for an overhead that
	// depends on the driver: about usualOverhead, and never under leastOverhead.
	usualOverhead = 1024
	leastOverhead = 128
	// suspectFill is the estimate from which the buffer may really have been full.
	suspectFill = 0.25
)

// nativeReader is the Linux path. Its socket is outside Go's poller, so an
// arriving datagram wakes nobody.
type nativeReader struct {
	capacity int    // the buffer as the kernel accounts for it
	drops    uint32 // the kernel's drop count, as last seen
	// leftover is what the last drain had taken from the kernel when its time ran out.
	leftover records

	mutex sync.Mutex // keeps close from freeing fd under a system call
	fd    int        // negative once closed
}

// newNativeReader takes over conn's socket, membership included, and closes conn.
func newNativeReader(conn *net.UDPConn, buffer int) (*nativeReader, error) {
	defer conn.Close()
	r := &nativeReader{capacity: buffer * bookkeepingFactor}
	err := control(conn, func(fd uintptr) (err error) {
		r.fd, err = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0)
		return os.NewSyscallError("dup", err)
	})
	if err != nil {
		return nil, err
	}

	// A kernel that lacks these still delivers every datagram.
	_ = unix.SetsockoptInt(r.fd, unix.SOL_UDP, unix.UDP_GRO, 1)
	_ = unix.SetsockoptInt(r.fd, unix.SOL_SOCKET, unix.SO_RXQ_OVFL, 1)
	return r, nil
}

func (r *nativeReader) drain(deliver func([]byte, netip.Addr), limit timeLimit) (Backlog, error) {
	batch, err := borrowBatch()
	if err != nil {
		return Backlog{}, err
	}
	defer batch.giveBack()

	r.leftover.deliver(deliver, &limit)
	batchBytes := 0
	deliverOrKeep := func(datagram []byte, from netip.Addr) {
		if limit.allows() {
			deliver(datagram, from)
		} else {
			r.leftover.reserve(batchBytes)
			r.leftover.add(datagram, from)
		}
	}

	// Stop after more than the buffer can have held, or a flood would keep the caller here for ever.
	dropsBefore := r.drops
	var messages, bytes int
	for !limit.over && bytes+messages*leastOverhead <= r.capacity {
		var count int
		count, err = r.receive(batch)
		batchBytes = batch.size()
		for i := range count {
			message := batch.message(i)
			r.noteDrops(message.drops)
			message.split(deliverOrKeep)
		}
		bytes += batchBytes
		messages += count
		if count < batchMessages {
			break
		}
	}

	charged := float64(bytes) + float64(messages)*usualOverhead
	fill := min(1, charged/float64(r.capacity))
	if fill >= suspectFill || limit.over {
		r.noteDrops(r.currentDrops())
	}
	return Backlog{Fill: fill, Dropped: int64(r.drops - dropsBefore)}, err
}

func (r *nativeReader) receive(batch *batch) (int, error) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.fd < 0 {
		return 0, net.ErrClosed
	}
	return batch.receive(r.fd)
}

// noteDrops advances the drop count, which wraps. Zero stands for no news.
func (r *nativeReader) noteDrops(total uint32) {
	if total != 0 && int32(total-r.drops) > 0 {
		r.drops = total
	}
}

// currentDrops asks for the drop count, or returns zero. A message carries the
// count as of its own arrival, and so misses the drops that came after it.
func (r *nativeReader) currentDrops() uint32 {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, _ = unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(r.fd), unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	return info[unix.SK_MEMINFO_DROPS]
}

func (r *nativeReader) control(use func(fd uintptr) error) error {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.fd < 0 {
		return net.ErrClosed
	}
	return use(uintptr(r.fd))
}

func (r *nativeReader) close() error {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.fd < 0 {
		return nil
	}
	fd := r.fd
	r.fd = -1
	return os.NewSyscallError("close", unix.Close(fd))
}
