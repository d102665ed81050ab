package mcast_test

import (
	"net/netip"
	"testing"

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
