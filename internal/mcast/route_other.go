//go:build !linux

package mcast

import (
	"net"
	"slices"
)

// defaultRoutes names the interface that has the default route. Connecting a UDP
// socket sends nothing, but makes the system pick the route and its local address.
func defaultRoutes() []string {
	documentationOnly := &net.UDPAddr{IP: net.IPv4(203, 0, 113, 1), Port: 9}
	conn, err := net.DialUDP("udp4", nil, documentationOnly)
	if err != nil {
		return nil
	}
	defer conn.Close()
	local := conn.LocalAddr().(*net.UDPAddr).IP
	names, _ := namesWhere(func(iface *net.Interface) bool {
		addresses, _ := iface.Addrs()
		return slices.ContainsFunc(addresses, func(address net.Addr) bool {
			network, ok := address.(*net.IPNet)
			return ok && network.IP.Equal(local)
		})
	})
	return names
}
