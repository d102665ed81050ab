package catalog_test

import (
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

var usualHome = wire.UsualHome(announceGroup, "film")

func page(round time.Duration, listings ...wire.Listing) wire.DirectoryPage {
	return wire.DirectoryPage{Round: round, Listings: listings}
}

func TestASearchFollowsTheDirectoryToTheTitlesHome(t *testing.T) {
	s := catalog.NewSearch(0, announceGroup, "film")
	wantGroups(t, "at first", s.Groups(nil, 0), usualHome, directoryGroup)

	for _, now := range []time.Duration{100 * ms, 900 * ms} {
		s.Take(now, page(200*ms, listing("other", 1, 1), listing("film", 1, 2)))
	}
	wantGroups(t, "once it is listed", s.Groups(nil, time.Second), usualHome, homeGroup(2), directoryGroup)
	wantGroups(t, "when its home stays silent", s.Groups(nil, 1200*ms), usualHome, homeGroup(2), directoryGroup, announceGroup)
}

func TestWhenASearchFallsBackOnTheAnnounceGroup(t *testing.T) {
	const start = time.Minute
	for name, c := range map[string]struct {
		// round is that of a directory that lacks the title, or zero if there is none.
		round         time.Duration
		notBefore, by time.Duration
	}{
		"with no directory":            {notBefore: 200 * ms, by: 300 * ms},
		"with a long one":              {round: time.Second, notBefore: time.Second, by: 1100 * ms},
		"with one that claims an hour": {round: time.Hour, notBefore: 1500 * ms, by: 2500 * ms},
	} {
		s := catalog.NewSearch(start, announceGroup, "film")
		if c.round > 0 {
			s.Take(start+10*ms, page(c.round, listing("other", 1, 1)))
		}
		if slices.Contains(s.Groups(nil, start+c.notBefore), announceGroup) {
			t.Errorf("%s it has joined within %v", name, c.notBefore)
		}
		if !slices.Contains(s.Groups(nil, start+c.by), announceGroup) {
			t.Errorf("%s it has not joined after %v", name, c.by)
		}
	}
}

func TestAFloodOfHomesLeavesASearchOnTheLatestFew(t *testing.T) {
	s := catalog.NewSearch(0, announceGroup, "film")
	for home := range 100 {
		s.Take(0, page(200*ms, listing("film", 1, home)))
	}
	wantGroups(t, "after the flood", s.Groups(nil, 0), homeGroup(97), homeGroup(98), homeGroup(99), directoryGroup)
}
