//go:build !linux

package mcast

import "net"

// sizeBuffer asks for a receive buffer and returns the bytes granted. The BSDs
// refuse a size past their limit rather than cap it, so it halves until one fits.
func sizeBuffer(conn *net.UDPConn, wanted int) (granted int, err error) {
	for wanted > 0 && conn.SetReadBuffer(wanted) != nil {
		wanted /= 2
	}
	err = control(conn, func(fd uintptr) error {
		granted, err = reportedBuffer(fd)
		return err
	})
	return granted, err
}

// nativeReader is the portable path here.
type nativeReader = queuedReader

func newNativeReader(conn *net.UDPConn, buffer int) (*nativeReader, error) {
	return newQueuedReader(conn, buffer), nil
}

// hearOwnJoinsOnly has nothing to do: these systems filter by each socket's joins.
func hearOwnJoinsOnly(int, *net.Interface) error { return nil }

// joinAnotherWay has no other way: package ipv4 picks the one that each system has.
func joinAnotherWay(_ *net.UDPConn, _ *net.Interface, _ Options, refusal error) error { return refusal }
