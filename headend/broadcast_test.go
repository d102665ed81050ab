package headend_test

import (
	"net/http"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
)

func listed(groups ht.Traffic) (names []string) {
	pages := groups[wire.DirectoryGroup(wire.DefaultAnnounceGroup())]
	for _, listing := range ht.Must(wire.ParseDirectoryPage(pages[len(pages)-1].Body)).Listings {
		names = append(names, listing.Name)
	}
	return names
}

func TestTitlesComeAndGoWithoutDisturbingOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := ht.Must(headend.NewEmpty(headend.Config{Group: netip.MustParseAddr("239.1.1.1"), URL: "http://192.0.2.1"}))
		r := &ht.Recorder{}
		go func() { ht.Must(0, b.Send(t.Context(), r)) }()
		if groups := r.During(time.Second); len(groups) != 1 || listed(groups) != nil || b.Health() != nil {
			t.Fatalf("an empty broadcast sends %d groups, and its health is %v", len(groups), b.Health())
		}
		ht.Must(0, b.Put(t.Context(), ht.Brief("steady")))
		steady := b.Announcements()[0]
		var first, second, third wire.Announcement
		go func() {
			put := func(p headend.Program) wire.Announcement {
				time.Sleep(330 * time.Millisecond)
				ht.Must(0, b.Put(t.Context(), p))
				return b.Announcements()[1]
			}
			first = put(ht.Brief("a"))
			second = put(ht.Film("a", schedule.Options{}))
			b.Remove("a")
			third = put(ht.Brief("b"))
		}()
		time.Sleep(100 * time.Millisecond)
		groups := r.During(2 * time.Second)
		synctest.Wait()
		groups.CheckUnbroken(t, steady, 2*time.Second, ht.OnTime)
		if pulses := len(groups[steady.Pulse]); pulses != 10 || !slices.Equal(listed(groups), []string{"steady", "b"}) {
			t.Errorf("%d pulses in two seconds, and the directory has %q", pulses, listed(groups))
		}
		group := first.Reception.Groups[0].Addr
		if second.Reception.Groups[0].Addr != group || second.Home != first.Home || third.Reception.Groups[0].Addr.Addr().Compare(first.Pulse.Addr()) <= 0 {
			t.Errorf("a is on %v, then on %v, and b on %v", group, second.Reception.Groups[0].Addr, third.Reception.Groups[0].Addr)
		}
		for url, want := range map[string]int{first.RepairURL: http.StatusNotFound, second.RepairURL: http.StatusNotFound, third.RepairURL: http.StatusOK} {
			if got := ht.Request(b, "GET", url, "").Code; got != want {
				t.Errorf("%s answers %d", url, got)
			}
		}
		for _, name := range []string{"b", "steady"} {
			if !b.Remove(name) {
				t.Errorf("Remove did not find %s", name)
			}
		}
		if b.Remove("steady") {
			t.Error("Remove found a title that has gone")
		}
		if groups := r.During(time.Second); len(groups) != 1 || b.Health() != nil {
			t.Errorf("%d groups are left, and health is %v", len(groups), b.Health())
		}
	})
}

func TestFaultyConfigurations(t *testing.T) {
	a := ht.Film("a", schedule.Options{})
	for _, c := range []headend.Config{
		{OnDemand: true}, {RepairURL: "ftp://cdn.example"}, {RepairURL: "http://user:secret@cdn.example"},
		{RepairURL: "http://cdn.example", Key: ht.Must(headend.ParseKey(wire.NewKeyText()))},
		{Group: netip.MustParseAddr("192.0.2.1")}, {Group: netip.MustParseAddr("239.255.255.254")}, {Group: netip.MustParseAddr("224.0.0.1")},
	} {
		if _, err := headend.New(t.Context(), c, a); err == nil {
			t.Errorf("accepted %+v", c)
		}
	}
	if _, err := headend.New(t.Context(), headend.Config{}, a, a); err == nil {
		t.Error("accepted two titles of one name")
	}
}
