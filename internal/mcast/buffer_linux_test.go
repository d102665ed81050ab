package mcast_test

import (
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

// Linux charges for the memory that holds a datagram, which for some sizes is over three times its length.
func TestASocketThatAskedForASecondLosesNothingWhileUnread(t *testing.T) {
	onBothPaths(t, func(t *testing.T, options mcast.Options) {
		const second = 5_000_000 / 8
		options.Buffer = second
		for _, size := range []int{1340, 776, 400} {
			socket, transmit := join(t, options), sender(t, "lo")
			if socket.Buffer() < second {
				t.Skip("net.core.rmem_max is too small")
			}
			sent := int64(0)
			for ; sent*int64(size) < second; sent++ {
				transmit(group, make([]byte, size))
			}
			var delivered, dropped int64
			var fullest float64
			nettest.Eventually(t, "every datagram to be accounted for", func() bool {
				backlog, _ := socket.Drain(func([]byte, netip.Addr) { delivered++ })
				dropped, fullest = dropped+backlog.Dropped, max(fullest, backlog.Fill)
				return delivered+dropped >= sent
			})
			if dropped > 0 || fullest == 1 {
				t.Errorf("of %d datagrams of %d bytes, %d were dropped, and the fill is %.2f", sent, size, dropped, fullest)
			}
			socket.Close()
		}
	})
}

func TestAskingForLittleKeepsTheDefaultBuffer(t *testing.T) {
	nettest.Require(t)
	usual := join(t, mcast.Options{Interface: "lo", Group: group}).Buffer()
	if got := join(t, mcast.Options{Interface: "lo", Group: group, Buffer: 1000}).Buffer(); got != usual {
		t.Errorf("got %d bytes, and the default is %d", got, usual)
	}
}

func TestADrainThatRunsOutOfTimeAllocatesNoMoreThanItKeeps(t *testing.T) {
	const size, count = 1340, 32
	nettest.Require(t)
	socket := join(t, mcast.Options{Interface: "lo", Group: group, DrainTime: time.Nanosecond})
	sender(t, "lo")(group, numbered(slices.Repeat([]int{size}, count)...)...)

	var before, after runtime.MemStats
	nettest.Eventually(t, "datagrams", func() bool {
		delivered := 0
		runtime.ReadMemStats(&before)
		_, _ = socket.Drain(func([]byte, netip.Addr) { delivered++ })
		runtime.ReadMemStats(&after)
		return delivered > 0
	})
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > size*count*3/2 {
		t.Errorf("it allocated %d bytes for datagrams of %d in all", allocated, size*count)
	}
}
