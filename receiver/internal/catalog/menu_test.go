package catalog_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

func newMenu() *catalog.Menu { return catalog.NewMenu(announceGroup, wire.Key{}) }

// wantChanges takes the menu's changes, which it spells as "+added ~changed -removed".
func wantChanges(t *testing.T, m *catalog.Menu, now time.Duration, want ...string) {
	t.Helper()
	changes, changed := m.TakeChanges(now)
	var got []string
	for _, name := range changes.Added {
		got = append(got, "+"+name)
	}
	for _, name := range changes.Changed {
		got = append(got, "~"+name)
	}
	for _, name := range changes.Removed {
		got = append(got, "-"+name)
	}

	if !slices.Equal(got, want) {
		t.Errorf("at %v the changes are %v, want %v", now, got, want)
	}
	if changed != (len(want) > 0) {
		t.Errorf("at %v changed is %v", now, changed)
	}
}

func TestAMenuReportsTitlesThatComeChangeAndGo(t *testing.T) {
	m := newMenu()
	wantChanges(t, m, 0)
	sendDirectory(m, 0, listing("b", 1, 2), listing("a", 1, 1))
	wantChanges(t, m, 0, "+a", "+b")
	sendDirectory(m, time.Second, listing("a", 1, 1), listing("b", 1, 2))
	wantChanges(t, m, time.Second)

	sendDirectory(m, 2500*ms, listing("a", 2, 1))
	wantChanges(t, m, 2500*ms, "~a")
	wantChanges(t, m, 3999*ms)
	wantChanges(t, m, 4*time.Second, "-b")

	sendDirectory(m, 5500*ms, listing("c", 1, 3))
	wantChanges(t, m, 5500*ms, "+c", "-a")
	if got := m.Listings(); !slices.Equal(got, []wire.Listing{listing("c", 1, 3)}) {
		t.Errorf("it lists %v", got)
	}
}

func TestATitleThatCameAndWentBetweenReportsIsNoChange(t *testing.T) {
	m := newMenu()
	sendDirectory(m, 0, listing("a", 1, 1))
	wantChanges(t, m, time.Minute)
}

// longListings fill a directory whose round is over a second.
func longListings() []wire.Listing {
	listings := manyListings(1000)
	for i := range listings {
		listings[i].Name += strings.Repeat("-", 60)
	}
	return listings
}

func TestTwoSendersOfOneNameDoNotTakeTurnsInAMenu(t *testing.T) {
	for _, others := range [][]wire.Listing{nil, longListings()} {
		m := newMenu()
		listings := append(others, listing("film", 1, 1))
		round := sendDirectory(m, 0, listings...)
		m.TakeChanges(0)

		// The first sender's page is lost every other time.
		for now := 2 * round; now < 20*round; now += 2 * round {
			pages, _ := wire.Directory(wire.DirectoryPage{Listings: []wire.Listing{listing("film", 2, 1)}}, 1316)
			m.Take(now, unsealed(pages[0]), sender)
			wantChanges(t, m, now)
			sendDirectory(m, now, listings...)
		}
	}
}

func TestAMenuListsTitlesThatAreOnlyAnnounced(t *testing.T) {
	m := newMenu()
	for now := time.Duration(0); now < 10*time.Second; now += 200 * ms {
		m.Take(now, announcement(named("a")), sender)
	}
	wantChanges(t, m, 10*time.Second, "+a")
	if got := m.Listings()[0].Duration; got != 10*time.Second {
		t.Errorf("it plays for %v", got)
	}
	wantChanges(t, m, 13*time.Second, "-a")
}

func TestAHeadingFromTheDirectoryOutlastsTheSameAnnouncementWithoutOne(t *testing.T) {
	m, title := newMenu(), named("a")
	line := listing("a", wire.Revision(title.Marshal()), 1)
	line.Heading = wire.Heading{Title: "A Film"}

	m.Take(0, announcement(title), sender)
	wantChanges(t, m, 0, "+a")
	sendDirectory(m, 100*ms, line)
	wantChanges(t, m, 100*ms, "~a")

	m.Take(200*ms, announcement(title), sender)
	if got := m.Listings()[0].Heading; got != line.Heading {
		t.Errorf("the heading has become %+v", got)
	}
}

func TestAMenuJoinsTheAnnounceGroupOnlyWhenTheDirectoryIsNotEnough(t *testing.T) {
	m := newMenu()
	wantGroups(t, "with one round of the directory lost", m.Groups(nil, 400*ms), directoryGroup)
	wantGroups(t, "with no directory", m.Groups(nil, 600*ms), directoryGroup, announceGroup)

	sendDirectory(m, time.Second, listing("a", 1, 1))
	wantGroups(t, "with a directory", m.Groups(nil, 3900*ms), directoryGroup)
	wantGroups(t, "once that has gone", m.Groups(nil, 4100*ms), directoryGroup, announceGroup)

	pages, _ := wire.Directory(wire.DirectoryPage{Unlisted: true}, 1316)
	m.Take(5*time.Second, unsealed(pages[0]), sender)
	sendDirectory(m, 7*time.Second)
	wantGroups(t, "with unlisted titles about", m.Groups(nil, 7*time.Second), directoryGroup, announceGroup)
	wantGroups(t, "once those have gone", m.Groups(nil, 8100*ms), directoryGroup)
}

func TestAFloodLeavesAMenuBoundedAndItsTitlesListed(t *testing.T) {
	m := newMenu()
	m.Take(0, announcement(named("film")), sender)
	for i := range 3 * catalog.MaxTitles {
		m.Take(0, announcement(named(fmt.Sprint(i))), sender)
	}
	if got := len(m.Listings()); got != catalog.MaxTitles {
		t.Errorf("it lists %d titles", got)
	}

	m.Take(2*time.Second, announcement(named("film")), sender)
	m.TakeChanges(4 * time.Second)
	if got := m.Listings(); len(got) != 1 || got[0].Name != "film" {
		t.Errorf("after the flood it lists %d titles, want only the film", len(got))
	}
}

func TestTheTitlesOfALongDirectorySurviveSeveralLostRounds(t *testing.T) {
	m := newMenu()
	round := sendDirectory(m, 0, longListings()...)
	if round < time.Second {
		t.Fatalf("the directory is not long: its round is %v", round)
	}

	m.TakeChanges(0)
	wantChanges(t, m, 4*round)
}
