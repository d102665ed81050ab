package mcast

import (
	"context"
	"net"
	"net/netip"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/windows"
)

// listen binds the group's port on the wildcard address, as Windows requires.
// Windows passes a socket only the groups that it joined, but unicast as well.
func listen(group netip.AddrPort, _ *net.Interface) (*net.UDPConn, error) {
	// Given a group, package net binds the wildcard address and shares the port.
	conn, err := new(net.ListenConfig).ListenPacket(context.Background(), "udp4", group.String())
	if err != nil {
		return nil, err
	}

	// On Windows it is the receiver that decides whether local senders are heard.
	if err := ipv4.NewPacketConn(conn).SetMulticastLoopback(true); err != nil {
		conn.Close()
		return nil, err
	}
	return conn.(*net.UDPConn), nil
}

func reportedBuffer(fd uintptr) (int, error) {
	return windows.GetsockoptInt(windows.Handle(fd), windows.SOL_SOCKET, windows.SO_RCVBUF)
}
