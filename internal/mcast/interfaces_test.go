package mcast_test

import (
	"errors"
	"net/netip"
	"strings"
	"testing"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

func TestChoosePrefersTheDefaultRoute(t *testing.T) {
	host := nettest.NewHost(t)
	for _, step := range []struct{ ip, want string }{
		{"link add first type veth peer name second", "lo"},
		{"link set first up", "lo"},
		{"address add 192.0.2.1/24 dev first", "first"},
		{"address add 198.51.100.1/24 dev second", "first"},
		{"link set second up", ""},
		{"route add default dev first metric 9", "first"},
		{"route add default dev second metric 5", "second"},
		{"link set second multicast off", "first"},
	} {
		host.Run("ip", strings.Fields(step.ip)...)
		host.Do(func() {
			if got, err := mcast.Choose(""); err != nil || step.want != "" && got != step.want {
				t.Errorf("after ip %s: chose %q, %v; want %q", step.ip, got, err, step.want)
			}
		})
	}
}

func TestUnusableInterfacesListTheUsable(t *testing.T) {
	host := nettest.NewHost(t)
	host.Run("ip", "link", "add", "first", "type", "veth", "peer", "name", "second")
	host.Do(func() {
		for name, want := range map[string]string{
			"first":  `"first" is down; use one of: lo`,
			"no\npe": `"no\npe" does not exist; use one of: lo`,
		} {
			_, chooseErr := mcast.Choose(name)
			_, addressErr := mcast.Address(name)
			_, joinErr := mcast.Join(mcast.Options{Interface: name, Group: group})
			for _, err := range []error{chooseErr, addressErr, joinErr} {
				if !errors.Is(err, mcast.ErrInterface) || !strings.HasSuffix(err.Error(), want) {
					t.Errorf("got %v, want %s", err, want)
				}
			}
		}
	})
}

func TestJoinRefusesBadAddresses(t *testing.T) {
	nettest.Require(t)
	for _, options := range []mcast.Options{
		{},
		{Group: netip.MustParseAddrPort("127.0.0.1:5000")},
		{Group: netip.MustParseAddrPort("[ff02::1]:5000")},
		{Group: netip.MustParseAddrPort("239.1.1.1:0")},
		{Group: group, Source: group.Addr()},
		{Group: group, Source: netip.IPv6Loopback()},
		{Group: group, Source: netip.IPv4Unspecified()},
	} {
		options.Interface = "lo"
		if _, err := mcast.Join(options); err == nil || !strings.Contains(err.Error(), "is not a") {
			t.Errorf("%+v: %v", options, err)
		}
	}
}
