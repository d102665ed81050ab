package nettest

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"
)

const (
	maxHosts = 253
	// igmpResponseWait outlasts the 100 ms that the switch gives hosts to answer a
	// query. The kernel shows nothing of that timer, so there is nothing to poll.
	igmpResponseWait = 150 * time.Millisecond
)

// A Switch is an IGMP-snooping bridge with a querier: a host gets only the groups
// that it joined. It has a namespace of its own, so switches never meet.
type Switch struct {
	bridge *Host
	hosts  int       // the last byte of the latest host's address, and the number of its port
	ready  time.Time // when the querier starts to forward
}

// NewSwitch makes a switch that lasts until the test ends.
func NewSwitch(t testing.TB) *Switch {
	t.Helper()
	s := &Switch{bridge: newHost(t, "the switch", newNamespace)}
	s.bridge.runf("ip link add br0 up type bridge mcast_snooping 1 mcast_igmp_version 3 mcast_query_response_interval 10")
	s.bridge.runf("ip address add 192.0.2.254/24 dev br0")

	// Turned on along with the rest, the querier would keep the default ten seconds of silence.
	s.bridge.runf("ip link set br0 type bridge mcast_querier 1")
	s.ready = time.Now().Add(igmpResponseWait)
	return s
}

// AddHost plugs in a new host. Its eth0 has the next address from 192.0.2.1/24.
func (s *Switch) AddHost(name string) *Host {
	s.bridge.t.Helper()
	return s.plugIn(newHost(s.bridge.t, name, newNamespace), "eth0")
}

// AddInterface plugs in a host of another switch as well, and returns that host as seen from its eth1.
func (s *Switch) AddInterface(host *Host) *Host {
	s.bridge.t.Helper()
	// Every switch has the same subnet, so a reverse path could lead to either.
	host.Sysctl("net.ipv4.conf.all.rp_filter", "0")
	host.Sysctl("net.ipv4.conf.default.rp_filter", "0")

	second := *host
	s.hosts = max(s.hosts, int(host.Address.As4()[3])) // so that its two addresses differ
	return s.plugIn(&second, "eth1")
}

// plugIn gives a host the next port and address, and returns once the switch forwards to it.
func (s *Switch) plugIn(h *Host, iface string) *Host {
	h.t.Helper()
	if s.hosts == maxHosts {
		h.t.Fatalf("a switch takes at most %d hosts", maxHosts)
	}

	s.hosts++
	h.Interface = iface
	h.Address = netip.AddrFrom4([4]byte{192, 0, 2, byte(s.hosts)})
	h.bridge = s.bridge
	h.port = fmt.Sprint("port", s.hosts)

	// A join repeats its report within a second by default, which would undo Expire.
	h.Sysctl("net.ipv4.conf.default.igmpv3_unsolicited_report_interval", "10")
	h.countArrivals()
	h.MakeInterface()
	time.Sleep(time.Until(s.ready))
	return h
}

// QueryEvery makes the querier ask for memberships at this interval (1 s or more).
// By default it asks when a link comes up, half a minute later, and then rarely.
func (s *Switch) QueryEvery(interval time.Duration) {
	s.bridge.t.Helper()
	hundredths := interval.Milliseconds() / 10
	s.bridge.runf("ip link set br0 type bridge mcast_querier 0")
	s.bridge.runf("ip link set br0 type bridge mcast_query_interval %d mcast_startup_query_interval %[1]d", hundredths)
	s.bridge.runf("ip link set br0 type bridge mcast_querier 1")
	time.Sleep(igmpResponseWait)
}

// MakeInterface gives the host its interface again after DeleteInterface, with the
// same address and a new index.
func (h *Host) MakeInterface() {
	h.t.Helper()
	bridge := h.onSwitch()
	bridge.runf("ip link add %s master br0 type veth peer name %s netns %s", h.port, h.Interface, h.path())
	bridge.runf("bridge link set dev %s mcast_flood off fastleave on", h.port)
	bridge.runf("ip link set %s up", h.port)

	h.runf("ip address add %v/24 dev %s", h.Address, h.Interface)
	h.LinkUp()
}

// DeleteInterface removes the host's interface, as unplugging an adapter does.
func (h *Host) DeleteInterface() {
	h.t.Helper()
	h.onSwitch().runf("ip link delete %s", h.port)
}

// LinkDown takes the host's interface down.
func (h *Host) LinkDown() {
	h.t.Helper()
	h.runf("ip link set %s down", h.Interface)
}

// Unplug takes the carrier from the host's interface, which stays up.
func (h *Host) Unplug() {
	h.t.Helper()
	h.onSwitch().runf("ip link set %s down", h.port)
}

// Replug undoes Unplug.
func (h *Host) Replug() {
	h.t.Helper()
	h.onSwitch().runf("ip link set %s up", h.port)
	h.LinkUp()
}

// LinkUp brings the host's interface up and waits until the switch forwards to it.
func (h *Host) LinkUp() {
	h.t.Helper()
	h.runf("ip link set %s up", h.Interface)
	if h.bridge == nil {
		return
	}

	Eventually(h.t, "the link of "+h.Name, func() bool {
		up := strings.Contains(h.runf("ip link show dev %s", h.Interface), "state UP")
		return up && strings.Contains(h.bridge.runf("ip -details link show dev %s", h.port), "state forwarding")
	})
}

// onSwitch returns the host where the switch runs, and fails the test if there is none.
func (h *Host) onSwitch() *Host {
	h.t.Helper()
	if h.bridge == nil {
		h.t.Fatalf("%s is not on a switch", h.Name)
	}
	return h.bridge
}

// Port is the switch's end of the host's link, where a test can capture or filter as on a real switch.
func (h *Host) Port() *Host {
	h.t.Helper()
	port := *h.onSwitch()
	port.Interface = h.port
	return &port
}
