package nettest

import (
	"fmt"
	"math"
	"strings"
	"time"
)

const (
	// multicastUDP is the nftables match that leaves IGMP and unicast alone.
	multicastUDP = "ip daddr 224.0.0.0/4 meta l4proto udp"
	// clearFaults adds the table first, because deleting one that is absent is an error.
	clearFaults = "add table ip faults; delete table ip faults\n"
)

// SplitDatagrams makes datagrams reach the host one to a frame, as on a wire. Otherwise a run of them crosses a virtual
// link as one frame, as it does for users. Call it only for a fault or a count that must take each datagram by itself.
func (h *Host) SplitDatagrams() {
	h.t.Helper()
	sender := h.farEnd()
	sender.runf("ip link set %s gso_max_segs 1", sender.Interface)
}

// farEnd is the interface that sends to the host: its port on a switch, or else its own loopback.
func (h *Host) farEnd() *Host {
	h.t.Helper()
	if h.bridge == nil {
		return h
	}
	return h.Port()
}

// Lose drops this share (0 to 1) of the multicast datagrams that reach the host,
// each at random. It replaces any earlier Lose or Outage.
func (h *Host) Lose(share float64) {
	h.t.Helper()
	const million = 1_000_000
	match := multicastUDP
	threshold := int(math.Round(share * million))
	if threshold < million {
		match += fmt.Sprintf(" numgen random mod %d < %d", million, threshold)
	}

	h.SplitDatagrams()
	h.Run("nft", clearFaults+"table ip faults { chain lose { type filter hook prerouting priority -300; "+match+" drop; }; }")
}

// Outage drops every multicast datagram that reaches the host.
func (h *Host) Outage() {
	h.t.Helper()
	h.Lose(1)
}

// OutageFor starts an outage, on top of any Lose, that the kernel itself ends. So a busy machine does not lengthen it.
func (h *Host) OutageFor(length time.Duration) {
	h.t.Helper()
	h.Run("nft", fmt.Sprintf(`table ip outage {
		set cut { type inet_proto; flags timeout; elements = { udp timeout %dms }; }
		chain lose { type filter hook prerouting priority -300; ip daddr 224.0.0.0/4 meta l4proto @cut drop; }
	}`, length.Milliseconds()))
}

// Restore undoes Lose and Outage.
func (h *Host) Restore() {
	h.t.Helper()
	h.Run("nft", clearFaults)
	if h.bridge == nil {
		h.runf("ip link set lo gso_max_segs 65535")
	}
}

// Limit narrows the link towards the host, with a queue of 50 ms. Zero lifts the limit.
func (h *Host) Limit(bitsPerSecond int64) {
	h.t.Helper()
	// A queue holds only what is sent, so on a switch it stands at the switch's end of the link.
	sender := h.farEnd()

	if bitsPerSecond > 0 {
		h.SplitDatagrams()
		burstBytes := max(16<<10, bitsPerSecond/8/100)
		sender.runf("tc qdisc replace dev %s root tbf rate %dbit burst %d latency 50ms", sender.Interface, bitsPerSecond, burstBytes)
		return
	}
	if strings.Contains(sender.runf("tc qdisc show dev %s", sender.Interface), "tbf") {
		sender.runf("tc qdisc delete dev %s root", sender.Interface)
	}
}
