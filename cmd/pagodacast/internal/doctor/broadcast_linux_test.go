package doctor

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// onAir runs a real head-end until the test ends.
func (s *scene) onAir(t *testing.T, c headend.Config) {
	c.Announce, c.Group = announce, netip.MustParseAddr("239.2.2.1")
	title := must(headend.NewTitle("film", make([]byte, 500_000), 1e6))
	b := must(headend.New(t.Context(), c, headend.Program{Title: title, Plan: must(schedule.New(title.Timing, schedule.Options{Channels: 2}))}))
	var transport headend.Transport
	s.head.Do(func() { transport = must(headend.OpenInterface("eth0", 1)) })
	var sending sync.WaitGroup
	t.Cleanup(sending.Wait)
	sending.Go(func() {
		defer transport.Close()
		if err := b.Send(t.Context(), transport); err != nil {
			t.Error(err)
		}
	})
}

// dropOnTheWay stands for a router or tunnel that drops what matches.
func (s *scene) dropOnTheWay(match string) {
	s.head.Run("nft", "table ip path { chain out { type filter hook postrouting priority 0; "+match+" drop; }; }")
}

func TestAnnouncementsAndDataAreTriedAndANarrowPathIsNamed(t *testing.T) {
	key := must(headend.ParseKey("pagodacast-key-1:" + strings.Repeat("ab", 32)))
	other := must(headend.ParseKey("pagodacast-key-1:" + strings.Repeat("cd", 32)))
	// A long URL makes an announcement of several datagrams.
	long := headend.Config{URL: "http://192.0.2.1/" + strings.Repeat("x", 1300)}
	narrowPath := func(s *scene) { s.dropOnTheWay("ip length > 1280") }
	narrowBox := func(s *scene) {
		s.box.SplitDatagrams() // since a virtual link holds no run of datagrams to its MTU
		s.box.Run("ip", "link", "set", "eth0", "mtu", "1280")
	}
	filtered := func(s *scene) { s.dropOnTheWay("ip daddr 239.2.2.1") }
	cases := map[string]struct {
		config headend.Config
		spoil  func(*scene)
		want   []string
	}{
		"healthy": {long, func(*scene) {}, []string{"announcement ok: 1 announcement came whole", `data ok: packets of "film" arrive on 239.2.2.1`, "mtu ok: the data needs an MTU of 1368"}},
		"sealed":  {headend.Config{Key: key}, func(s *scene) { s.options.Key = key }, []string{"announcement ok", "data ok", "mtu ok: the data needs an MTU of 1396"}},
		"no key":  {headend.Config{Key: key}, func(*scene) {}, []string{"announcement warn: the broadcast is sealed", "data unknown"}},
		"wrong key": {headend.Config{Key: key}, func(s *scene) { s.options.Key = other },
			[]string{"announcement fail: the broadcast is not sealed with this key"}},
		"narrow path": {headend.Config{}, narrowPath, []string{"announcement ok", "data fail", "mtu warn: the data needs an MTU of 1368, and nothing longer"}},
		"narrow box": {headend.Config{}, narrowBox,
			[]string{"data fail", "mtu fail: the data needs an MTU of 1368, and eth0 has 1280 | run serve --mtu 1280"}},
		"narrow path, long announcement": {long, narrowPath, []string{"announcement fail", "mtu fail: only the short end of an announcement arrives, so"}},
		"narrow box, long announcement":  {long, narrowBox, []string{"announcement fail", "mtu fail: only the short end of an announcement arrives, and the MTU of eth0 is 1280"}},
		"filtered group":                 {long, filtered, []string{"announcement ok", `data fail: no packet of "film" came on 239.2.2.1`, "mtu ok"}},
		"directory only":                 {headend.Config{DirectoryOnly: true}, func(*scene) {}, []string{"interface ok", "firewall ok", "ttl ok: datagrams arrive with TTL 1", "announcement ok", "data ok", "mtu ok"}},
		"directory only, no key":         {headend.Config{DirectoryOnly: true, Key: key}, func(*scene) {}, []string{"announcement warn: the broadcast is sealed"}},
		"filtered home":                  {headend.Config{DirectoryOnly: true}, func(s *scene) { s.dropOnTheWay("ip daddr 239.2.2.3") }, []string{`announcement fail: "film" is in the directory`}},
		"on demand":                      {headend.Config{URL: "http://192.0.2.1", OnDemand: true}, func(*scene) {}, []string{"data unknown: \"film\" is sent only on demand", "mtu unknown"}},
	}
	// The cases only wait, so they all run at once whatever the number of cores.
	var running sync.WaitGroup
	for name, c := range cases {
		running.Go(func() {
			t.Run(name, func(t *testing.T) {
				sw := nettest.NewSwitch(t)
				s := &scene{sw: sw, head: sw.AddHost("head"), box: sw.AddHost("box"), options: Options{Announce: announce}}
				c.spoil(s)
				s.onAir(t, c.config)
				s.box.Do(func() { expect(t, Check(t.Context(), s.options), c.want...) })
				s.box.AwaitMemberships()
			})
		})
	}
	running.Wait()
}

// taggedFrame is a datagram from 192.0.2.1 to the announce group, in a VLAN.
func taggedFrame(vlan uint16) []byte {
	ip := slices.Concat([]byte{0x45, 0, 0, 29, 0, 0, 0, 0, 1, unix.IPPROTO_UDP, 0, 0, 192, 0, 2, 1}, announce.Addr().AsSlice())
	sum := 0
	for word := range slices.Chunk(ip, 2) {
		sum += int(binary.BigEndian.Uint16(word))
	}
	binary.BigEndian.PutUint16(ip[10:], ^uint16(sum+sum>>16))
	const priority = 5 << 13
	ethernet := binary.BigEndian.AppendUint16([]byte{1, 0, 0x5e, 1, 1, 1, 2, 0, 0, 0, 0, 1, 0x81, 0}, priority|vlan)
	udp := binary.BigEndian.AppendUint16([]byte{0, 9}, announce.Port())
	return slices.Concat(ethernet, []byte{8, 0}, ip, udp, []byte{0, 9, 0, 0, 'x'})
}

func TestFramesOfAnotherVLANAreNotBlamedOnTheFirewall(t *testing.T) {
	for vlan, want := range map[uint16][]string{
		42: {"interface fail: datagrams for 239.1.1.1:5000 arrive on eth0 tagged for VLAN 42", "firewall unknown: the datagrams belong to VLAN 42"},
		0:  {"interface ok", "firewall ok"},
	} {
		t.Run(fmt.Sprint(vlan), func(t *testing.T) {
			t.Parallel()
			sw := nettest.NewSwitch(t)
			head, box := sw.AddHost("head"), sw.AddHost("box")
			var fd int
			var eth0 unix.SockaddrLinklayer
			head.Do(func() {
				fd, eth0.Ifindex = must(unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)), must(net.InterfaceByName("eth0")).Index
			})
			var sending sync.WaitGroup
			t.Cleanup(sending.Wait)
			sending.Go(func() {
				defer unix.Close(fd)
				for ; t.Context().Err() == nil; time.Sleep(10 * time.Millisecond) {
					if err := unix.Sendto(fd, taggedFrame(vlan), 0, &eth0); err != nil {
						t.Error(err)
					}
				}
			})
			box.Do(func() {
				expect(t, Check(t.Context(), Options{Announce: announce, Listen: 700 * time.Millisecond}), want...)
			})
		})
	}
}
