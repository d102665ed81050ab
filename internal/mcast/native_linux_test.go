package mcast

import (
	"net"
	"net/netip"
	"slices"
	"testing"

	"github.com/pagodacast/pagodacast/internal/nettest"
)

// This uses unicast on loopback, so it checks the layout of recvmmsg's structures
// on 32 bits even under qemu-user, which lacks the multicast socket options.
func TestBatchLayoutMatchesTheKernel(t *testing.T) {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	self := conn.LocalAddr().(*net.UDPAddr).AddrPort()
	want := []string{"one", "second", "the third"}
	for _, text := range want {
		if _, err := conn.WriteToUDPAddrPort([]byte(text), self); err != nil {
			t.Fatal(err)
		}
	}
	reader, err := newNativeReader(conn, 100_000)
	if err != nil {
		t.Fatal(err)
	}
	defer reader.close()
	var got []string
	nettest.Eventually(t, "datagrams", func() bool {
		_, err = reader.drain(func(datagram []byte, from netip.Addr) {
			if from == self.Addr() {
				got = append(got, string(datagram))
			}
		}, timeLimit{})
		return err != nil || len(got) >= len(want)
	})
	if !slices.Equal(got, want) {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}
