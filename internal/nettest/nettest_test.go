package nettest_test

import (
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/mcast/send"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

func TestMain(m *testing.M) { nettest.Main(m) }

var group = netip.MustParseAddrPort("239.1.1.1:5000")

func join(t *testing.T, host *nettest.Host, source netip.Addr) (socket *mcast.Socket) {
	t.Helper()
	var err error
	host.Do(func() {
		socket, err = mcast.Join(mcast.Options{Interface: host.Interface, Group: group, Source: source, Buffer: 4 << 20})
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { socket.Close() })
	if host.Interface != "lo" {
		host.AwaitMemberships(group.Addr())
	}
	return socket
}

func broadcast(t *testing.T, host *nettest.Host, count int) {
	t.Helper()
	host.Do(func() {
		conn, err := send.Open(host.Interface, 1)
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		for range count {
			conn.Queue(group, make([]byte, 200))
		}
		if err := conn.Flush(); err != nil {
			t.Fatal(err)
		}
	})
}

// receive drains until at least the given count has come, and returns how many did.
func receive(t *testing.T, socket *mcast.Socket, least int) (count int) {
	t.Helper()
	nettest.Eventually(t, "datagrams", func() bool {
		if _, err := socket.Drain(func([]byte, netip.Addr) { count++ }); err != nil {
			t.Fatal(err)
		}
		return count >= least
	})
	return count
}

func expectArrived(t *testing.T, host *nettest.Host, want int64) {
	t.Helper()
	if got := host.Arrived(); got != want {
		t.Errorf("%d datagrams reached %s, want %d", got, host.Name, want)
	}
}

func TestTestsSeeOnlyLoopback(t *testing.T) {
	nettest.Require(t)
	all, err := net.Interfaces()
	if err != nil {
		t.Fatal(err)
	}
	for _, iface := range all {
		if up := iface.Flags&net.FlagUp != 0; up != (iface.Name == "lo") {
			t.Errorf("%s: up is %v", iface.Name, up)
		}
	}
}

func TestOnlyMembersGetAGroup(t *testing.T) {
	t.Parallel()
	sw := nettest.NewSwitch(t)
	head, box, idle := sw.AddHost("head"), sw.AddHost("box"), sw.AddHost("idle")
	box.SplitDatagrams()
	socket := join(t, box, netip.Addr{})
	broadcast(t, head, 100)
	receive(t, socket, 100)
	expectArrived(t, idle, 0)

	socket.Close()
	box.AwaitMemberships()
	broadcast(t, head, 100)
	expectArrived(t, box, 100)
}

func TestALinkCarriesARunOfDatagramsAsOneFrame(t *testing.T) {
	t.Parallel()
	sw := nettest.NewSwitch(t)
	head, box := sw.AddHost("head"), sw.AddHost("box")
	socket := join(t, box, netip.Addr{})
	broadcast(t, head, 10)
	receive(t, socket, 10)
	expectArrived(t, box, 1)
}

func TestSwitchFiltersBySource(t *testing.T) {
	t.Parallel()
	sw := nettest.NewSwitch(t)
	head, stranger, box := sw.AddHost("head"), sw.AddHost("stranger"), sw.AddHost("box")
	box.SplitDatagrams()
	socket := join(t, box, head.Address)
	broadcast(t, stranger, 7)
	broadcast(t, head, 10)
	receive(t, socket, 10)
	expectArrived(t, box, 10)
	socket.Close()
	box.AwaitMemberships()
}

func TestJoiningAgainMendsEachBreak(t *testing.T) {
	t.Parallel()
	sw := nettest.NewSwitch(t)
	head, box := sw.AddHost("head"), sw.AddHost("box")
	remake := func() {
		box.DeleteInterface()
		box.MakeInterface()
	}
	for _, source := range []netip.Addr{{}, head.Address} {
		for _, breakLink := range []func(){box.Expire, remake} {
			socket := join(t, box, source)
			broadcast(t, head, 10)
			receive(t, socket, 10)
			before := box.Arrived()
			breakLink()
			broadcast(t, head, 10)
			expectArrived(t, box, before)
			socket.Close()
		}
	}
}

func TestLossOutageAndRestore(t *testing.T) {
	sw := nettest.NewSwitch(t)
	local := nettest.Local(t)
	for _, pair := range [][2]*nettest.Host{{sw.AddHost("head"), sw.AddHost("box")}, {local, local}} {
		head, box := pair[0], pair[1]
		socket := join(t, box, netip.Addr{})
		box.Lose(0.5)
		broadcast(t, head, 800)
		if got := receive(t, socket, 300); got > 500 { // seven standard deviations
			t.Errorf("%s got %d of 800 at 50%% loss", box.Name, got)
		}
		box.Outage()
		receive(t, socket, 0)
		broadcast(t, head, 50)
		box.Restore()
		broadcast(t, head, 20)
		if got := receive(t, socket, 20); got != 20 {
			t.Errorf("%s got %d, want only the 20 sent after the outage", box.Name, got)
		}
	}
}

func TestLimitNarrowsTheLink(t *testing.T) {
	t.Parallel()
	sw := nettest.NewSwitch(t)
	head, box := sw.AddHost("head"), sw.AddHost("box")
	socket := join(t, box, netip.Addr{})
	box.Limit(100_000)
	broadcast(t, head, 500)
	if got := receive(t, socket, 1); got > 250 {
		t.Errorf("%d of a burst of 500 passed a narrow link", got)
	}
	box.Limit(0)
	broadcast(t, head, 500)
	receive(t, socket, 500)
}

func TestCommandRunsInsideTheHost(t *testing.T) {
	t.Parallel()
	box := nettest.NewSwitch(t).AddHost("box")
	output, err := box.Command("cat", "/proc/net/fib_trie").Output()
	if err != nil || !strings.Contains(string(output), box.Address.String()) {
		t.Errorf("the process does not see %v: %v\n%s", box.Address, err, output)
	}
}
