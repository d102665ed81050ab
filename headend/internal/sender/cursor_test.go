package sender_test

import (
	"log/slog"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/internal/groups"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/headend/internal/sender"
	"github.com/pagodacast/pagodacast/headend/internal/title"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/wire"
)

func TestEveryDatagramFitsTheMTUInWholeTSPackets(t *testing.T) {
	path := ht.Write(t, t.TempDir(), "clip.ts", clip.Bytes())
	config := headend.Config{Key: ht.Must(headend.ParseKey("pagodacast-key-1:" + strings.Repeat("ab", 32))), URL: "http://192.0.2.1/" + strings.Repeat("x", 1500)}
	for mtu, want := range map[int]int{576: 376, 1280: 1128, 1396: 1316, 9000: 1316} {
		for _, bitRate := range []float64{0, 1e6} {
			title := ht.Must(headend.OpenFile(t.Context(), path, headend.FileOptions{MTU: mtu, BitRate: bitRate}))
			defer title.Close()
			b := ht.Must(headend.New(t.Context(), config, ht.Planned(title, schedule.Options{Channels: 2})))
			for _, group := range []netip.AddrPort{wire.DefaultAnnounceGroup(), b.Announcements()[0].Reception.Groups[0].Addr} {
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
	if _, err := headend.OpenFile(t.Context(), path, headend.FileOptions{MTU: 100}); err == nil {
		t.Error("an MTU of 100 was accepted")
	}
}

func TestAStoppedTitleLeavesNoGapsInSharedChannels(t *testing.T) {
	titles := []*title.Title{ht.Must(title.FromBytes("a", ht.Noise(100_000), 1e5)), ht.Must(title.FromBytes("b", ht.Noise(90_000), 1e5))}
	plans := ht.Must(schedule.Share([]schedule.Title{titles[0].Timing, titles[1].Timing}, schedule.Options{Scheme: "rr", Channels: 3}))
	stopped, live := ht.Must(sender.Prepare(t.Context(), titles[0], plans[0])), ht.Must(sender.Prepare(t.Context(), titles[1], plans[1]))

	announce := wire.DefaultAnnounceGroup()
	s := sender.New(sender.Config{Announce: announce, Logger: slog.New(slog.DiscardHandler)})
	allocator := groups.NewAllocator(groups.Config{Announce: announce, Port: headend.DefaultPort})
	ht.Must(0, s.Assign(stopped, allocator.Take("a", 3), nil))
	ht.Must(0, s.Assign(live, allocator.Take("b", 0), stopped))
	s.Put(stopped, live)
	s.Stop(stopped, title.ErrChanged)

	for _, group := range live.Groups() {
		cursor := s.Cursor(group, time.Unix(0, 0))
		for tick := range uint64(200) {
			if h, _, err := wire.Parse(cursor.Next()); err != nil || h.Position != tick || h.Content != live.Announcement().Content {
				t.Fatalf("tick %d on %v: %+v, %v", tick, group, h, err)
			}
		}
	}
}
