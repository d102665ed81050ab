package send

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

func TestMain(m *testing.M) { nettest.Main(m) }

var groups = []netip.AddrPort{netip.MustParseAddrPort("239.1.1.1:5000"), netip.MustParseAddrPort("239.1.1.1:5001")}

// onBothPaths runs a test inside a host of its own, with a Conn on its interface.
func onBothPaths(t *testing.T, newHost func(testing.TB) *nettest.Host, test func(*testing.T, *nettest.Host, *Conn)) {
	for name, wrap := range map[string]func(*net.UDPConn) (transport, error){"native": newNativeTransport, "portable": newPortableTransport} {
		t.Run(name, func(t *testing.T) {
			host := newHost(t)
			host.Do(func() {
				conn, err := open(host.Interface, Options{}, wrap)
				if err != nil {
					t.Fatal(err)
				}
				defer conn.Close()
				test(t, host, conn)
			})
		})
	}
}

func onSwitch(t testing.TB) *nettest.Host { return nettest.NewSwitch(t).AddHost("head") }

func join(t testing.TB, iface string, group netip.AddrPort) *mcast.Socket {
	t.Helper()
	socket, err := mcast.Join(mcast.Options{Interface: iface, Group: group, Buffer: 4 << 20})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { socket.Close() })
	return socket
}

func arrives(t *testing.T, socket *mcast.Socket, want ...[]byte) bool {
	t.Helper()
	var got [][]byte
	nettest.Eventually(t, "datagrams", func() bool {
		_, err := socket.Drain(func(datagram []byte, _ netip.Addr) { got = append(got, bytes.Clone(datagram)) })
		return err != nil || len(got) >= len(want)
	})
	return slices.EqualFunc(got, want, bytes.Equal)
}

func TestAnyMixArrivesAsQueued(t *testing.T) {
	onBothPaths(t, nettest.NewHost, func(t *testing.T, _ *nettest.Host, conn *Conn) {
		sockets := []*mcast.Socket{join(t, "lo", groups[0]), join(t, "lo", groups[1])}
		if sockets[0].Buffer() < 1<<20 {
			t.Skip("net.core.rmem_max is too small to hold several batches")
		}
		rapid.Check(t, func(r *rapid.T) {
			var want [2][][]byte
			for range rapid.IntRange(0, 6).Draw(r, "runs") {
				to := rapid.IntRange(0, 1).Draw(r, "group")
				size := rapid.SampledFrom([]int{0, 1, 200, 1340, 40000, maxDatagram}).Draw(r, "size")
				for range rapid.IntRange(1, 140_000/(size+1000)).Draw(r, "count") {
					payload := bytes.Repeat([]byte{byte(len(want[to]))}, size)
					want[to] = append(want[to], bytes.Clone(payload))
					conn.Queue(groups[to], payload)
					clear(payload)
				}
			}
			if err := conn.Flush(); err != nil {
				r.Fatal(err)
			}
			if !arrives(t, sockets[0], want[0]...) || !arrives(t, sockets[1], want[1]...) {
				r.Fatal("what arrived is not what was queued")
			}
		})
	})
}

// The kernel takes the first message and refuses to segment the second.
func TestSmallMTUFallsBackInMidBatch(t *testing.T) {
	onBothPaths(t, nettest.NewHost, func(t *testing.T, host *nettest.Host, conn *Conn) {
		host.Run("ip", "link", "set", "lo", "mtu", "1000")
		socket := join(t, "lo", groups[0])
		want := [][]byte{{1}, bytes.Repeat([]byte{2}, 1340), bytes.Repeat([]byte{3}, 1340), {4}}
		for _, payload := range want {
			conn.Queue(groups[0], payload)
		}
		if err := conn.Flush(); err != nil || !arrives(t, socket, want...) {
			t.Errorf("the batch did not arrive as queued: %v", err)
		}
	})
}

func TestRecoversWithItsInterface(t *testing.T) {
	onBothPaths(t, onSwitch, func(t *testing.T, host *nettest.Host, conn *Conn) {
		readdress := func() { host.Run("ip", "address", "add", "192.0.2.77/24", "dev", "eth0") }
		for _, fault := range []struct{ begin, end func() }{
			{host.LinkDown, host.LinkUp},
			{host.DeleteInterface, host.MakeInterface},
			{func() { host.Run("ip", "address", "flush", "dev", "eth0") }, readdress},
		} {
			fault.begin()
			conn.Queue(groups[0], []byte("lost"))
			conn.Queue(groups[0], []byte("lost"))
			if conn.Flush() == nil {
				t.Error("sending on a broken interface gave no error")
			}
			fault.end()
			socket := join(t, "eth0", groups[0])
			nettest.Eventually(t, "the sender to recover", func() bool {
				conn.Queue(groups[0], []byte("back"))
				return conn.Flush() == nil
			})
			if !arrives(t, socket, []byte("back")) {
				t.Error("the failed batch was not dropped")
			}
			socket.Close()
		}
	})
}

func TestBadInputIsReportedOnceAndSparesTheBatch(t *testing.T) {
	onBothPaths(t, nettest.NewHost, func(t *testing.T, _ *nettest.Host, conn *Conn) {
		socket := join(t, "lo", groups[0])
		for _, bad := range []datagram{{}, {to: netip.MustParseAddrPort("127.0.0.1:5000")}, {groups[0], make([]byte, maxDatagram+1)}} {
			conn.Queue(bad.to, bad.payload)
			conn.Queue(groups[0], []byte("good"))
			if conn.Flush() == nil || conn.Flush() != nil || !arrives(t, socket, []byte("good")) {
				t.Errorf("mishandled %d bytes to %v", len(bad.payload), bad.to)
			}
		}
		if _, err := Open("lo", 256); err == nil {
			t.Error("TTL 256 was accepted")
		}
		conn.Close()
		conn.Queue(groups[0], nil)
		if err := conn.Flush(); !errors.Is(err, net.ErrClosed) {
			t.Errorf("Flush after Close: %v", err)
		}
	})
}

func BenchmarkFlush(b *testing.B) {
	nettest.Require(b)
	const datagrams = 48
	for name, run := range map[string]int{"separate": 1, "runs of 2": 2, "one run": datagrams} {
		b.Run(name, func(b *testing.B) {
			conn, err := Open("lo", 0)
			if err != nil {
				b.Fatal(err)
			}
			defer conn.Close()
			payload := make([]byte, 1340)
			b.SetBytes(datagrams * int64(len(payload)))
			b.ReportAllocs()
			for b.Loop() {
				for i := range datagrams {
					conn.Queue(groups[i/run%2], payload)
				}
				if err := conn.Flush(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
