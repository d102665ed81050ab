package send

import (
	"net"
	"testing"
	"time"
)

// This uses unicast on loopback, so it checks the layout of sendmmsg's structures
// on 32 bits even under qemu-user, which lacks the multicast socket options.
func TestMessageLayoutMatchesTheKernel(t *testing.T) {
	var sockets [2]*net.UDPConn
	for i := range sockets {
		var err error
		if sockets[i], err = net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}); err != nil {
			t.Fatal(err)
		}
		defer sockets[i].Close()
	}
	receiver := sockets[0]
	native, err := newNativeTransport(sockets[1])
	if err != nil {
		t.Fatal(err)
	}
	defer native.Close()
	to, payloads := receiver.LocalAddr().(*net.UDPAddr).AddrPort(), []byte("aabbccc")
	batch := []datagram{{to, payloads[:2]}, {to, payloads[2:4]}, {to, payloads[4:]}}
	if err := native.send(batch, new(Dropped)); err != nil {
		t.Fatal(err)
	}
	if err := receiver.SetReadDeadline(time.Now().Add(10 * time.Second)); err != nil {
		t.Fatal(err)
	}
	got := make([]byte, len(payloads))
	for _, want := range batch {
		if size, err := receiver.Read(got); err != nil || string(got[:size]) != string(want.payload) {
			t.Fatalf("got %q, %v; want %q", got[:size], err, want.payload)
		}
	}
}
