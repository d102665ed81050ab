//go:build !linux

package send

import "net"

func newNativeTransport(socket *net.UDPConn) (transport, error) {
	return newPortableTransport(socket)
}
