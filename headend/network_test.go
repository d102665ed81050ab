package headend

import (
	"bytes"
	"log/slog"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/mcast/send"
	"github.com/pagodacast/pagodacast/internal/wire"
)

func TestDropsAndLagSpoilHealthUntilTheyHaveStayedAway(t *testing.T) {
	for name, c := range map[string]struct {
		fault   func(*recorder)
		lasting time.Duration
		want    string
	}{
		"a shaper":  {func(r *recorder) { r.err = send.Dropped{Datagrams: 1, Bytes: 1340} }, 2 * time.Second, "queue dropped"},
		"one drop":  {func(r *recorder) { r.err = send.Dropped{Datagrams: 1, Bytes: 1340} }, roundTime, ""},
		"slow link": {func(r *recorder) { r.delay = 1500 * time.Millisecond }, time.Second, "behind"},
		"a hiccup":  {func(r *recorder) { r.delay = 300 * time.Millisecond }, time.Second, ""},
	} {
		synctest.Test(t, func(t *testing.T) {
			b, r, _ := onAir(t, Config{}, film("a", schedule.Options{}))
			time.Sleep(500 * time.Millisecond)
			r.change(func() { c.fault(r) })
			time.Sleep(c.lasting)
			r.change(func() { r.err = nil })
			time.Sleep(2 * time.Second)
			if err := b.Health(); (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
				t.Errorf("%s: health is %v", name, err)
			}
			time.Sleep(faultMemory)
			synctest.Wait()
			if stats := b.Stats(); b.Health() != nil || stats.Datagrams+stats.Dropped != int64(len(r.sent)) || stats.SendErrors != 0 {
				t.Errorf("%s: afterwards health is %v, and of %d datagrams %+v", name, b.Health(), len(r.sent), stats)
			}
		})
	}
}

// movingTransport changes its address at the end of a Flush, as an interface's does.
type movingTransport struct {
	*recorder
	source, next netip.Addr
	movedAfter   int // datagrams
}

func (m *movingTransport) Source() netip.Addr { return m.source }

func (m *movingTransport) Flush() error {
	m.change(func() {
		if m.next.IsValid() && m.next != m.source {
			m.source, m.movedAfter = m.next, len(m.sent)
		}
	})
	return nil
}

func TestOnlyURLsOfTheSendingAddressFollowIt(t *testing.T) {
	for given, want := range map[string]string{
		"http://192.0.2.1:81/192.0.2.1": "http://192.0.2.77:81/192.0.2.1/a.ts",
		"http://192.0.2.10/films":       "http://192.0.2.10/films/a.ts",
	} {
		synctest.Test(t, func(t *testing.T) {
			b := must(New(t.Context(), Config{URL: "http://192.0.2.1:8080", RepairURL: given, OnDemand: true}, film("a", schedule.Options{})))
			transport := &movingTransport{recorder: &recorder{}, source: netip.MustParseAddr("192.0.2.1")}
			go func() { _ = b.Send(t.Context(), transport) }()
			time.Sleep(time.Second)
			transport.change(func() { transport.next = netip.MustParseAddr("192.0.2.77") })
			time.Sleep(time.Second)
			synctest.Wait()
			heard := []wire.Announcement{b.Announcements()[0]}
			for _, s := range transport.sent[transport.movedAfter:] {
				if len(s.body) > 0 && s.Flags&wire.FlagDirectory == 0 {
					heard = append(heard, *must(new(wire.Assembler).Add(s.Header, s.body)))
				}
			}
			for _, a := range heard {
				if len(heard) < 4 || a.RepairURL != want || !strings.HasPrefix(a.DemandURL, "http://192.0.2.77:8080/titles/") {
					t.Fatalf("one of %d announcements has %s and %s", len(heard), a.RepairURL, a.DemandURL)
				}
			}
		})
	}
}

func TestGroupsThatSwitchesFloodGetAWarning(t *testing.T) {
	p := film("a", schedule.Options{})
	for _, c := range []struct{ group, announce, want string }{
		{"239.0.0.1", "239.1.1.1:5000", "group=239.0.0.1"},
		{"232.128.0.9", "239.1.1.1:5000", "group=232.128.0.9"},
		{"239.127.255.253", "239.1.1.1:5000", "group=239.128.0.0"},
		{"239.0.1.0", "232.0.0.1:5000", "group=232.0.0.1"},
		{"239.127.255.250", "239.1.1.1:5000", "home group"},
		{"239.127.255.249", "239.1.1.1:5000", "pulse group"},
		{"239.1.0.1", "239.64.0.1:5000", ""},
	} {
		var log bytes.Buffer
		config := Config{Group: netip.MustParseAddr(c.group), Announce: netip.MustParseAddrPort(c.announce), Logger: slog.New(slog.NewTextHandler(&log, nil))}
		must(New(t.Context(), config, p))
		if !strings.Contains(log.String(), c.want) || strings.Count(log.String(), "MAC address") != min(len(c.want), 1) {
			t.Errorf("%+v: %s", c, &log)
		}
	}
}

func TestEveryDatagramFitsTheMTUInWholeTSPackets(t *testing.T) {
	path := write(t, t.TempDir(), "clip.ts", clip.Bytes())
	config := Config{Key: must(ParseKey("pagodacast-key-1:" + strings.Repeat("ab", 32))), URL: "http://192.0.2.1/" + strings.Repeat("x", 1500)}
	for mtu, want := range map[int]int{576: 376, 1280: 1128, 1396: 1316, 9000: 1316} {
		for _, bitRate := range []float64{0, 1e6} {
			title := must(OpenFile(t.Context(), path, FileOptions{MTU: mtu, BitRate: bitRate}))
			defer title.Close()
			b := must(New(t.Context(), config, planned(title, schedule.Options{Channels: 2})))
			for _, group := range []netip.AddrPort{b.config.Announce, b.programs()[0].feeds[0].addr} {
				cursor, longest := b.Cursor(group, time.Unix(0, 0)), 0
				for range wire.MaxFragments {
					longest = max(longest, len(cursor.Next())+wire.IPAndUDPHeaders)
				}
				if longest > mtu || longest != wire.MTUFor(want, true) {
					t.Errorf("MTU %d, bit rate %v: %v has IP packets of %d bytes", mtu, bitRate, group, longest)
				}
			}
		}
	}
	if _, err := OpenFile(t.Context(), path, FileOptions{MTU: 100}); err == nil {
		t.Error("an MTU of 100 was accepted")
	}
}
