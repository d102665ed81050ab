package sender_test

import (
	"errors"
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
	stopped := ht.Must(sender.Prepare(t.Context(), titles[0], plans[0]))
	live := ht.Must(sender.Prepare(t.Context(), titles[1], plans[1]))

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

func TestACursorStartsAtTheFirstTickThatIsNotPast(t *testing.T) {
	s := newSender(t, sender.Config{})
	group := s.put(brief("a", "")).Announcement().Reception.Groups[0]
	tick := func(n time.Duration) time.Time { return time.Unix(0, int64(n*group.Tick)) }
	for from, want := range map[time.Time]time.Duration{tick(-5): 0, tick(7).Add(-1): 7, tick(7): 7, tick(7).Add(1): 8} {
		c := s.Cursor(group.Addr, from)
		if !c.Time().Equal(tick(want)) {
			t.Errorf("from %v it starts at %v", from, c.Time())
		}
		if header, _, _ := wire.Parse(c.Next()); header.Position != uint64(want) {
			t.Errorf("from %v it starts with position %d, want %d", from, header.Position, want)
		}
	}
}

func TestACursorFollowsItsGroupAsTitlesAreReplacedAndRemoved(t *testing.T) {
	s := newSender(t, sender.Config{})
	first := s.put(brief("a", "first"))
	var cursors []*sender.Cursor
	for _, group := range groupsOf(first) {
		cursors = append(cursors, s.Cursor(group, time.Unix(1e9, 0)))
	}

	second := s.put(brief("a", "second"))
	for i, c := range cursors {
		if header, _, _ := wire.Parse(c.Next()); header.Content != second.Announcement().Content {
			t.Errorf("group %d has %+v after its title was replaced", i, header)
		}
	}

	s.Remove(second)
	for i, c := range cursors {
		before := c.Time()
		if c.Next() != nil {
			t.Errorf("group %d has a datagram after its title was removed", i)
		}
		if !c.Time().After(before) {
			t.Errorf("group %d stands still after its title was removed", i)
		}
	}
}

func TestACursorGivesNoPacketThatItCouldNotRead(t *testing.T) {
	film, disk := onSlowDisk("a", 50_000, 2*time.Second, 0)
	b := ht.Must(headend.New(t.Context(), headend.Config{}, ht.Planned(film, schedule.Options{Channels: 2})))
	disk.broken.Store(true)

	c := b.Cursor(b.Stats().Titles[0].Groups[0], time.Unix(0, 0))
	for range 100 {
		if header, body, _ := wire.Parse(c.Next()); len(body) > 0 {
			t.Fatalf("it gave %+v", header)
		}
	}
	if fault := b.Stats().Titles[0].Stopped; !errors.Is(fault, errDisk) {
		t.Errorf("the title's fault is %v", fault)
	}
}

func TestWithAKeyEveryGroupIsSealedForIt(t *testing.T) {
	key := ht.Must(wire.ParseKey(wire.NewKeyText()))
	s := newSender(t, sender.Config{Key: key})
	p := s.put(withGuide(brief("a", ""), 3000, 3000))
	s.put(brief("b", ""))

	opener := wire.Opener{Key: key}
	for _, group := range append(groupsOf(p), wire.DefaultAnnounceGroup(), directoryGroup()) {
		c := s.Cursor(group, time.Unix(0, 0))
		for range 20 {
			header, _, err := opener.Open(c.Next())
			if err != nil || header.Flags&wire.FlagSealed == 0 {
				t.Fatalf("%v has %+v: %v", group, header, err)
			}
		}
	}
}
