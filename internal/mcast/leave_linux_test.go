package mcast_test

import (
	"net/netip"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/pagodacast/pagodacast/internal/mcast"
)

func TestCloseLeavesTheGroupWhileAChildHoldsTheSocket(t *testing.T) {
	onBothPaths(t, func(t *testing.T, options mcast.Options) {
		for _, options.Source = range []netip.Addr{{}, localhost} {
			_, before := holdings(t)
			socket := join(t, options)
			inherited := copyDescriptor(t, options.Group)
			if err := socket.Close(); err != nil {
				t.Error(err)
			}
			if _, after := holdings(t); after != before {
				t.Errorf("with source %v, the host is still a member after Close", options.Source)
			}
			unix.Close(inherited)
		}
	})
}

// copyDescriptor does to the socket that is bound there what a fork does.
func copyDescriptor(t *testing.T, bound netip.AddrPort) int {
	t.Helper()
	for fd := range 1024 {
		name, _ := unix.Getsockname(fd)
		if address, ok := name.(*unix.SockaddrInet4); ok && address.Addr == bound.Addr().As4() {
			copied, err := unix.Dup(fd)
			if err != nil {
				t.Fatal(err)
			}
			return copied
		}
	}
	t.Fatalf("no socket is bound to %v", bound)
	return -1
}
