package mcast_test

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/mcast/send"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

func TestMain(m *testing.M) { nettest.Main(m) }

var (
	group      = netip.MustParseAddrPort("239.1.1.1:5000")
	otherGroup = netip.MustParseAddrPort("239.1.1.2:5000")
	localhost  = netip.MustParseAddr("127.0.0.1")
)

// onBothPaths runs a test with options for the group on loopback.
func onBothPaths(t *testing.T, test func(*testing.T, mcast.Options)) {
	nettest.Require(t)
	for name, portable := range map[string]bool{"native": false, "portable": true} {
		t.Run(name, func(t *testing.T) {
			test(t, mcast.Options{Interface: "lo", Group: group, Buffer: 200_000, Portable: portable})
		})
	}
}

func join(t testing.TB, options mcast.Options) *mcast.Socket {
	t.Helper()
	socket, err := mcast.Join(options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { socket.Close() })
	return socket
}

func sender(t testing.TB, iface string) func(to netip.AddrPort, datagrams ...[]byte) {
	t.Helper()
	conn, err := send.Open(iface, 1)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return func(to netip.AddrPort, datagrams ...[]byte) {
		for _, datagram := range datagrams {
			conn.Queue(to, datagram)
		}
		if err := conn.Flush(); err != nil {
			t.Fatal(err)
		}
	}
}

// numbered makes datagrams of the given sizes, each filled with its number.
func numbered(sizes ...int) (datagrams [][]byte) {
	for i, size := range sizes {
		datagrams = append(datagrams, bytes.Repeat([]byte{byte(i)}, size))
	}
	return datagrams
}

// alternating gives sizes that the kernel cannot coalesce.
func alternating(count int) []int { return slices.Repeat([]int{1340, 1339}, count/2) }

func expect(t *testing.T, socket *mcast.Socket, sender netip.Addr, want ...[]byte) {
	t.Helper()
	var got [][]byte
	nettest.Eventually(t, "datagrams", func() bool {
		_, err := socket.Drain(func(datagram []byte, from netip.Addr) {
			got = append(got, bytes.Clone(datagram))
			if from != sender {
				t.Errorf("a datagram came from %v, want %v", from, sender)
			}
		})
		if err != nil {
			t.Fatal(err)
		}
		return len(got) >= len(want)
	})
	if !slices.EqualFunc(got, want, bytes.Equal) {
		t.Errorf("got %.8q, want %.8q", got, want)
	}
}

func TestDatagramsArriveWholeAndInOrder(t *testing.T) {
	onBothPaths(t, func(t *testing.T, options mcast.Options) {
		socket, transmit := join(t, options), sender(t, "lo")
		for _, sizes := range [][]int{{}, {0, 1, 0, 65507, 9}, slices.Repeat([]int{1340}, 70), alternating(70), {5, 5, 5, 3, 7, 7}} {
			transmit(group, numbered(sizes...)...)
			expect(t, socket, localhost, numbered(sizes...)...)
		}
	})
}

func TestOtherGroupsAndUnicastAreNotHeard(t *testing.T) {
	onBothPaths(t, func(t *testing.T, options mcast.Options) {
		first, twin := join(t, options), join(t, options)
		options.Group = otherGroup
		other := join(t, options)
		unicast, err := net.DialUDP("udp4", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(localhost, group.Port())))
		if err != nil {
			t.Fatal(err)
		}
		defer unicast.Close()
		if _, err := unicast.Write([]byte("unicast")); err != nil {
			t.Fatal(err)
		}
		transmit := sender(t, "lo")
		transmit(group, []byte("a"))
		transmit(otherGroup, []byte("b"))
		transmit(group, []byte("c"))
		expect(t, first, localhost, []byte("a"), []byte("c"))
		expect(t, twin, localhost, []byte("a"), []byte("c"))
		expect(t, other, localhost, []byte("b"))
	})
}

func TestOtherInterfacesAndSourcesAreNotHeard(t *testing.T) {
	onBothPaths(t, func(t *testing.T, options mcast.Options) {
		sw := nettest.NewSwitch(t)
		head, box := sw.AddHost("head"), sw.AddHost("box")
		box.Do(func() {
			onLoopback := join(t, options)
			options.Interface = "eth0"
			anySource := join(t, options)
			options.Source = box.Address
			ownSource := join(t, options)
			box.AwaitMemberships(group.Addr())

			head.Do(func() { sender(t, "eth0")(group, []byte("far")) })
			expect(t, anySource, head.Address, []byte("far"))
			sender(t, "lo")(group, []byte("loop"))
			expect(t, onLoopback, localhost, []byte("loop"))
			sender(t, "eth0")(group, []byte("near"))
			expect(t, anySource, box.Address, []byte("near"))
			expect(t, ownSource, box.Address, []byte("near"))
		})
	})
}

func TestManyGroupsLeaveNothingBehind(t *testing.T) {
	onBothPaths(t, func(t *testing.T, options mcast.Options) {
		transmit := sender(t, "lo")
		defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
		descriptorsBefore, groupsBefore := holdings(t)
		var sockets []*mcast.Socket
		for i := range 50 {
			options.Group = netip.AddrPortFrom(netip.AddrFrom4([4]byte{239, 2, 0, byte(i)}), 5000)
			sockets = append(sockets, join(t, options))
			transmit(options.Group, []byte{byte(i)})
		}
		for i, socket := range sockets {
			expect(t, socket, localhost, []byte{byte(i)})
			if err := errors.Join(socket.Close(), socket.Close()); err != nil {
				t.Error(err)
			}
			if _, err := socket.Drain(nil); !errors.Is(err, net.ErrClosed) {
				t.Errorf("Drain after Close: %v", err)
			}
		}
		if descriptors, groups := holdings(t); descriptors != descriptorsBefore || groups != groupsBefore {
			t.Errorf("%d descriptors and %d groups are left", descriptors-descriptorsBefore, groups-groupsBefore)
		}
	})
}

func holdings(t *testing.T) (descriptors, groups int) {
	t.Helper()
	open, err := os.ReadDir("/proc/self/fd")
	if err != nil {
		t.Fatal(err)
	}
	memberships, err := os.ReadFile("/proc/thread-self/net/igmp")
	if err != nil {
		t.Fatal(err)
	}
	return len(open), bytes.Count(memberships, []byte("\n"))
}

func TestOverflowIsCountedOnce(t *testing.T) {
	onBothPaths(t, func(t *testing.T, options mcast.Options) {
		socket, transmit := join(t, options), sender(t, "lo")
		if socket.Buffer() < options.Buffer {
			t.Errorf("granted %d bytes, want at least %d", socket.Buffer(), options.Buffer)
		}
		const bursts, each = 8, 50
		for range bursts {
			transmit(group, numbered(alternating(each)...)...)
			nettest.Eventually(t, "the reader", func() bool { return !options.Portable || kernelQueueIsEmpty(t) })
		}
		var delivered, dropped int64
		var fullest float64
		drain := func() bool {
			backlog, _ := socket.Drain(func([]byte, netip.Addr) { delivered++ })
			dropped, fullest = dropped+backlog.Dropped, max(fullest, backlog.Fill)
			return delivered+dropped >= bursts*each
		}
		nettest.Eventually(t, "every datagram to be accounted for", drain)
		if delivered+dropped != bursts*each || dropped == 0 || fullest < 0.9 {
			t.Errorf("delivered %d, dropped %d, fill %.2f", delivered, dropped, fullest)
		}
		transmit(group, []byte("after"))
		delivered, dropped, fullest = bursts*each-1, 0, 0
		nettest.Eventually(t, "one more datagram", drain)
		if dropped != 0 || fullest > 0.1 {
			t.Errorf("afterwards: dropped %d, fill %.2f", dropped, fullest)
		}
	})
}

func kernelQueueIsEmpty(t *testing.T) bool {
	table, err := os.ReadFile("/proc/thread-self/net/udp")
	if err != nil {
		t.Fatal(err)
	}
	return bytes.Count(table, []byte(" 07 00000000:00000000 ")) == bytes.Count(table, []byte("\n"))-1
}

func TestDrainReturnsUnderAFlood(t *testing.T) {
	onBothPaths(t, func(t *testing.T, options mcast.Options) {
		socket, transmit := join(t, options), sender(t, "lo")
		transmit(group, make([][]byte, 64)...)
		const endless = 50_000
		count := 0
		nettest.Eventually(t, "the flood", func() bool {
			_, err := socket.Drain(func(datagram []byte, _ netip.Addr) {
				if count++; count < endless {
					transmit(group, datagram)
				}
			})
			return err != nil || count > 0
		})
		if count == 0 || count >= endless {
			t.Errorf("one drain passed %d datagrams", count)
		}
	})
}

func TestDrainDoesNotAllocate(t *testing.T) {
	onBothPaths(t, func(t *testing.T, options mcast.Options) {
		socket, transmit := join(t, options), sender(t, "lo")
		datagrams := numbered(alternating(24)...)
		cycle := func() {
			runtime.GC()
			runtime.GC() // two collections would empty a sync.Pool
			transmit(group, datagrams...)
			for count, tries := 0, 0; count < len(datagrams); tries++ {
				if _, err := socket.Drain(func([]byte, netip.Addr) { count++ }); err != nil || tries > 1e7 {
					t.Fatal("datagrams went missing:", err)
				}
				runtime.Gosched()
			}
		}
		collecting := testing.AllocsPerRun(20, func() { runtime.GC(); runtime.GC() })
		if allocations := testing.AllocsPerRun(20, cycle) - collecting; allocations > 0 {
			t.Errorf("%v allocations a drain", allocations)
		}
	})
}

func BenchmarkDrain(b *testing.B) {
	nettest.Require(b)
	for name, sizes := range map[string][]int{"idle": nil, "24 separate": alternating(24), "24 coalesced": slices.Repeat([]int{1340}, 24)} {
		b.Run(name, func(b *testing.B) {
			socket, transmit := join(b, mcast.Options{Interface: "lo", Group: group, Buffer: 1 << 20}), sender(b, "lo")
			datagrams := numbered(sizes...)
			var draining time.Duration
			b.ReportAllocs()
			for b.Loop() {
				transmit(group, datagrams...)
				count, start := 0, time.Now()
				_, err := socket.Drain(func([]byte, netip.Addr) { count++ })
				draining += time.Since(start)
				if err != nil || count != len(datagrams) {
					b.Fatalf("drained %d of %d: %v", count, len(datagrams), err)
				}
			}
			b.ReportMetric(float64(draining)/float64(b.N), "ns/op") // without the sending
		})
	}
}

func TestADrainThatRunsOutOfTimeLeavesTheRestInOrder(t *testing.T) {
	onBothPaths(t, func(t *testing.T, options mcast.Options) {
		options.DrainTime = time.Nanosecond
		socket, transmit := join(t, options), sender(t, "lo")

		// The kernel hands over datagrams of one size in runs, and others one by one.
		want := numbered(append(slices.Repeat([]int{1340}, 45), alternating(50)...)...)
		transmit(group, want...)

		var got [][]byte
		nettest.Eventually(t, "datagrams", func() bool {
			before := len(got)
			_, err := socket.Drain(func(datagram []byte, _ netip.Addr) {
				time.Sleep(time.Microsecond)
				got = append(got, bytes.Clone(datagram))
			})
			if err != nil {
				t.Fatal(err)
			}
			if delivered := len(got) - before; delivered > 8 {
				t.Fatalf("one drain delivered %d datagrams", delivered)
			}
			return len(got) >= len(want)
		})
		if !slices.EqualFunc(got, want, bytes.Equal) {
			t.Errorf("got %.8q, want %.8q", got, want)
		}
	})
}
