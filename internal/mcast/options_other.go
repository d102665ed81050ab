//go:build !linux

package mcast

import (
	"net"
	"net/netip"
)

// bookkeepingFactor is one: these systems report the size that they were given.
const bookkeepingFactor = 1

// growBuffer asks for a larger receive buffer. The BSDs refuse a size past their
// limit rather than cap it, so it asks for less until one fits.
func growBuffer(conn *net.UDPConn, wanted, present int) error {
	for wanted > present {
		if conn.SetReadBuffer(wanted) == nil {
			break
		}
		wanted -= wanted/4 + 1
	}
	return nil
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

// dropMembership lets the closing of the socket do it.
func dropMembership(uintptr, *net.Interface, netip.Addr) error { return nil }
