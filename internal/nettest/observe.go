package nettest

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"
)

// Memberships returns the groups that the switch forwards to the host, in order.
// The switch learns of a join or a leave some milliseconds after the call.
func (h *Host) Memberships() []netip.Addr {
	h.t.Helper()
	var bridges []struct {
		Entries []struct {
			Port  string     `json:"port"`
			Group netip.Addr `json:"grp"`
		} `json:"mdb"`
	}
	listing := h.onSwitch().runf("bridge -json mdb show")
	if err := json.Unmarshal([]byte(listing), &bridges); err != nil {
		h.t.Fatalf("read the switch's memberships: %v", err)
	}

	var groups []netip.Addr
	for _, bridge := range bridges {
		for _, entry := range bridge.Entries {
			if entry.Port == h.port && entry.Group.Is4() {
				groups = append(groups, entry.Group)
			}
		}
	}
	slices.SortFunc(groups, netip.Addr.Compare)
	return slices.Compact(groups)
}

// AwaitMemberships waits until the switch forwards exactly these groups to the host.
func (h *Host) AwaitMemberships(groups ...netip.Addr) {
	h.t.Helper()
	groups = slices.SortedFunc(slices.Values(groups), netip.Addr.Compare)
	Eventually(h.t, fmt.Sprintf("%s to be a member of exactly %v", h.Name, groups), func() bool {
		return slices.Equal(h.Memberships(), groups)
	})
}

// Expire makes the switch forget the host's memberships, unknown to the host.
func (h *Host) Expire() {
	h.t.Helper()
	time.Sleep(igmpResponseWait) // a report still pending would bring them straight back
	for _, group := range h.Memberships() {
		output, err := h.bridge.Command(Tool(h.t, "bridge"), "mdb", "del", "dev", "br0", "port", h.port, "grp", group.String()).CombinedOutput()
		if err != nil && slices.Contains(h.Memberships(), group) { // else the host has just left by itself
			h.t.Fatalf("expire %v: %v: %s", group, err, output)
		}
	}
}

// countArrivals starts the counter that Arrived reads. Its hook comes before that of any fault.
func (h *Host) countArrivals() {
	h.t.Helper()
	h.Run("nft", `table ip arrivals_`+h.Interface+` {
		chain count { type filter hook prerouting priority -400; iifname "`+h.Interface+`" `+multicastUDP+` counter; }
	}`)
}

// Arrived counts the multicast datagrams that the switch has passed to the host,
// whether or not a socket took them or Lose dropped them. Without SplitDatagrams, a run of them may count as one.
func (h *Host) Arrived() int64 {
	h.t.Helper()
	h.onSwitch() // only such a host has the counter

	table := h.runf("nft list table ip arrivals_%s", h.Interface)
	_, counter, _ := strings.Cut(table, "counter packets")
	var count int64
	if _, err := fmt.Sscan(counter, &count); err != nil {
		h.t.Fatalf("read the arrivals of %s: %v", h.Name, err)
	}
	return count
}
