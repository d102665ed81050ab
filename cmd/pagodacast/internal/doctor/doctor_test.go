package doctor

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/mcast/send"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

func TestMain(m *testing.M) { nettest.Main(m) }

var announce = netip.MustParseAddrPort("239.1.1.1:5000")

// scene is a healthy network, for a case to spoil.
type scene struct {
	sw        *nettest.Switch
	head, box *nettest.Host
	ttl       int
	options   Options
}

// broadcast sends from the head-end until the test ends.
func (s *scene) broadcast(t *testing.T) {
	var conn *send.Conn
	var err error
	if s.head.Do(func() { conn, err = send.Open("eth0", s.ttl) }); err != nil {
		t.Fatal(err)
	}
	var sending sync.WaitGroup
	t.Cleanup(sending.Wait)
	sending.Go(func() {
		defer conn.Close()
		for ; t.Context().Err() == nil; time.Sleep(10 * time.Millisecond) {
			conn.Queue(announce, []byte("on the air"))
			if err := conn.Flush(); err != nil {
				t.Error(err)
			}
		}
	})
}

// expect checks that each wanted text begins some finding, written as one line.
func expect(t *testing.T, findings []Finding, wanted ...string) {
	t.Helper()
	var report string
	for _, f := range findings {
		report += fmt.Sprintf("\n%s %s: %s | %s", f.Check, f.Status, f.Detail, f.Cure)
	}
	for _, want := range wanted {
		if !strings.Contains(report, "\n"+want) {
			t.Errorf("no %q in:%s", want, report)
		}
	}
}

func TestEachCauseIsNamed(t *testing.T) {
	for name, c := range map[string]struct {
		spoil func(*scene)
		want  []string
	}{
		"healthy": {func(s *scene) {
			s.sw.QueryEvery(time.Second)
			s.options.Listen = 1500 * time.Millisecond
			s.box.Sysctl("net.ipv4.conf.all.rp_filter", "1")
		}, []string{"interface ok", "firewall ok", "rp_filter ok: on", "querier ok", "ttl ok: datagrams arrive with TTL 3", "buffer ok"}},
		"wrong interface": {func(s *scene) { s.options.Interface = "lo" },
			[]string{"interface fail: datagrams for 239.1.1.1:5000 arrive on eth0, not on lo | use --iface eth0"}},
		"unknown interface": {func(s *scene) { s.options.Interface = "eth9" },
			[]string{`interface fail: unusable network interface: "eth9"`, "firewall unknown", "buffer unknown"}},
		"wrong port": {func(s *scene) { s.options.Announce = netip.AddrPortFrom(announce.Addr(), 5001) },
			[]string{"interface fail: nothing", "firewall unknown", "querier unknown", "ttl unknown"}},
		"wrong source": {func(s *scene) { s.options.Source = s.box.Address },
			[]string{"interface fail: nothing for 239.1.1.1:5000 from 192.0.2.2"}},
		"firewall": {func(s *scene) {
			s.box.Outage()
			s.box.Sysctl("net.ipv4.conf.all.rp_filter", "1")
		}, []string{"interface ok", "firewall fail", "rp_filter unknown"}},
		"rp_filter": {func(s *scene) {
			s.box.Sysctl("net.ipv4.conf.eth0.rp_filter", "1")
			s.box.Run("ip", "route", "flush", "dev", "eth0")
		}, []string{"interface ok", "firewall unknown", "rp_filter fail: it drops the datagrams from 192.0.2.1"}},
		"TTL 0":        {func(s *scene) { s.ttl = 0 }, []string{"ttl warn"}},
		"small buffer": {func(s *scene) { s.options.Buffer = 1 << 30 }, []string{"buffer warn: a socket gets"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sw := nettest.NewSwitch(t)
			s := &scene{sw, sw.AddHost("head"), sw.AddHost("box"), 3, Options{Announce: announce, Listen: 700 * time.Millisecond, Buffer: 100_000}}
			c.spoil(s)
			s.broadcast(t)
			s.box.Do(func() { expect(t, Check(t.Context(), s.options), c.want...) })
			s.box.AwaitMemberships()
		})
	}
}

func TestCancellingEndsTheListening(t *testing.T) {
	nettest.Require(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	expect(t, Check(ctx, Options{Announce: announce, Listen: time.Hour}), "interface unknown")
}

func TestVerdictsThatNeedOtherMachines(t *testing.T) {
	options := Options{Buffer: 1000}
	unprivileged := &evidence{Options: options, chosen: &link{}, tapErr: errors.New("no privilege"), reversePathMode: 1, reversePathDrops: 4}
	expect(t, judge(unprivileged, nil), "firewall unknown: cannot see", "rp_filter warn", "querier unknown: cannot watch")

	patient := &evidence{Options: options, chosen: &link{}, listened: queryTimeout, granted: 2000, maxBuffer: 1500}
	expect(t, judge(patient, nil), "querier warn", "buffer warn: only a privileged process gets the 2000 bytes wanted; net.core.rmem_max is 1500 | sysctl -w net.core.rmem_max=2000")
}
