package catalog_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

const discoveryTimeout = 3 * time.Second

func newDiscovery() *catalog.Discovery {
	return catalog.NewDiscovery(announceGroup, wire.Key{}, discoveryTimeout)
}

// endOf runs a discovery in steps of 10 ms, and returns when it is over. Each step begins with a call to deliver.
func endOf(t *testing.T, d *catalog.Discovery, deliver func(now time.Duration)) time.Duration {
	t.Helper()
	for now := time.Duration(0); now < time.Minute; now += 10 * ms {
		deliver(now)
		if _, over := d.Groups(nil, now); over {
			return now
		}
	}
	t.Fatal("the discovery does not end")
	return 0
}

func TestWhenADiscoveryEnds(t *testing.T) {
	key, _ := wire.ParseKey(wire.NewKeyText())
	for name, c := range map[string]struct {
		datagram []byte
		at, end  time.Duration
	}{
		"with nothing on the air":         {end: discoveryTimeout},
		"with noise":                      {datagram: []byte("noise"), end: discoveryTimeout},
		"with a title":                    {datagram: announcement(named("a")), end: time.Second},
		"with a title that it cannot use": {datagram: announced(named("a"), key), end: time.Second},
		"after a slow join":               {datagram: announcement(named("a")), at: 2900 * ms, end: 3700 * ms},
	} {
		d := newDiscovery()
		end := endOf(t, d, func(now time.Duration) {
			if now == c.at {
				d.Take(now, c.datagram, sender)
			}
		})
		if end != c.end {
			t.Errorf("%s it ends at %v, want %v", name, end, c.end)
		}
	}
}

func TestADiscoveryListsEachNameOnceAndInOrder(t *testing.T) {
	rival := named("b")
	rival.Scheme = "rival"
	d := newDiscovery()
	for _, title := range []catalog.Entry{named("b"), named("a"), rival} {
		d.Take(0, announcement(title), sender)
	}

	var got []string
	for _, title := range d.Titles() {
		got = append(got, title.Name+title.Scheme)
	}
	if !slices.Equal(got, []string{"a", "b"}) {
		t.Errorf("it found %q", got)
	}
}

func TestADiscoveryVisitsTheHomesOfListedTitlesAFewAtATime(t *testing.T) {
	const (
		listed   = 100
		joinTime = 1500 * ms
	)
	// Every tenth title is listed and never announced. The others answer once the join has taken effect.
	listings := manyListings(listed)
	joinedAt := map[int]time.Duration{}
	d := newDiscovery()
	endOf(t, d, func(now time.Duration) {
		if now >= joinTime {
			sendDirectory(d, now, listings...)
		}

		groups, _ := d.Groups(nil, now)
		if len(groups) > 20 { // the most that Linux allows one socket
			t.Fatalf("at %v it is on %d groups", now, len(groups))
		}
		for i, l := range listings {
			if !slices.Contains(groups, l.Home) {
				continue
			}
			if _, joined := joinedAt[i]; !joined {
				joinedAt[i] = now
			}
			if i%10 != 0 && now >= joinedAt[i]+joinTime {
				d.Take(now, announcement(named(l.Name)), sender)
			}
		}
	})

	if got := len(d.Titles()); got != listed*9/10 {
		t.Errorf("it found %d titles, want %d", got, listed*9/10)
	}
}

func TestADiscoveryJoinsNoHomeWhenTheAnnounceGroupBringsTheTitle(t *testing.T) {
	d := newDiscovery()
	sendDirectory(d, 100*ms, listing("a", 1, 1))
	groups, _ := d.Groups(nil, 300*ms)
	wantGroups(t, "within a round of announcements", groups, announceGroup, directoryGroup)

	d.Take(300*ms, announcement(named("a")), sender)
	groups, _ = d.Groups(nil, 900*ms)
	wantGroups(t, "with the title in hand", groups, announceGroup, directoryGroup)
}

func TestADirectoryOfDeadHomesHoldsADiscoveryUpOnlyForItsTimeout(t *testing.T) {
	for listed, most := range map[int]time.Duration{1: 2 * time.Second, 500: discoveryTimeout} {
		d := newDiscovery()
		end := endOf(t, d, func(now time.Duration) { sendDirectory(d, now, manyListings(listed)...) })
		if end > most {
			t.Errorf("with %d listed it ends at %v, want %v at most", listed, end, most)
		}
	}
}

func TestAFloodLeavesADiscoveryBounded(t *testing.T) {
	d := newDiscovery()
	for i := range 2 * catalog.MaxTitles {
		d.Take(0, announcement(named(fmt.Sprint(i))), sender)
	}
	if got := len(d.Titles()); got != catalog.MaxTitles {
		t.Errorf("it holds %d titles", got)
	}
}

func TestAFloodOfLargeAnnouncementsLeavesADiscoveryAFewMegabytes(t *testing.T) {
	d := newDiscovery()
	title := large("")
	for i := range catalog.MaxTitles {
		title.Name = fmt.Sprint(i)
		for _, fragment := range title.Fragments() {
			d.Take(0, unsealed(fragment), sender)
		}
	}
	if held := len(d.Titles()) * len(title.Marshal()); held == 0 || held > 5<<20 {
		t.Errorf("it holds %d bytes", held)
	}
}
