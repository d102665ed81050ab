package mcast

import (
	"net"

	"golang.org/x/sys/unix"
)

// bookkeepingFactor is how Linux scales a buffer to leave room for its own overhead.
const bookkeepingFactor = 2

// hearOwnJoinsOnly stops what other sockets joined, on other interfaces or from
// other sources, from reaching this one.
func hearOwnJoinsOnly(fd int) error {
	return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, 0)
}

// sizeBuffer asks for a receive buffer and returns the bytes granted. Only a
// privileged process may pass net.core.rmem_max.
func sizeBuffer(conn *net.UDPConn, wanted int) (granted int, err error) {
	err = control(conn, func(fd uintptr) error {
		if wanted > 0 && unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, wanted) != nil {
			if err := unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF, wanted); err != nil {
				return err
			}
		}
		granted, err = reportedBuffer(fd)
		return err
	})
	return granted / bookkeepingFactor, err
}
