package mcast

import (
	"net"
	"os"
	"slices"
	"strings"
)

// defaultRoutes names the interfaces that have a default route. Linux lists the
// lowest metric first. Other systems have no such table, and Android hides it.
func defaultRoutes() []string {
	table, err := os.ReadFile("/proc/thread-self/net/route")
	if err != nil {
		return probeDefaultRoute()
	}

	const nameColumn, maskColumn = 0, 7
	var names []string
	for line := range strings.Lines(string(table)) {
		columns := strings.Fields(line)
		if len(columns) > maskColumn && columns[maskColumn] == "00000000" {
			names = append(names, columns[nameColumn])
		}
	}
	return names
}

// probeDefaultRoute names the interface that has the default route. Connecting a UDP
// socket sends nothing, but makes the system pick the route and its local address.
func probeDefaultRoute() []string {
	documentationOnly := &net.UDPAddr{IP: net.IPv4(203, 0, 113, 1), Port: 9}
	conn, err := net.DialUDP("udp4", nil, documentationOnly)
	if err != nil {
		return nil
	}
	defer conn.Close()

	local := conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
	names, _ := namesWhere(func(iface *net.Interface) bool {
		addresses, _ := addressesOf(iface)
		return slices.Contains(addresses, local)
	})
	return names
}
