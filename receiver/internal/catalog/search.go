package catalog

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// roundSlack is how much longer than its round a directory may take to name a title.
	roundSlack = 50 * time.Millisecond
	// usualRound is that of a directory of up to about two hundred titles.
	usualRound = 200 * time.Millisecond
	// homePatience is how long a listed home group may take to bring the announcement.
	homePatience = time.Second
	// maxHomes bounds the groups joined for one name, which several senders may list.
	maxHomes = 3
)

// Search says on which groups to listen for one title's announcement.
type Search struct {
	directory
	name      string
	startedAt time.Duration
	homes     []netip.AddrPort
	listed    bool
	// commonAt is when to try the announce group although there is a directory.
	commonAt time.Duration
}

// NewSearch begins with the directory and the title's usual home.
func NewSearch(now time.Duration, announce netip.AddrPort, name string) *Search {
	tried := now + usualRound + roundSlack
	return &Search{
		directory: directory{announce: announce, lostAt: tried},
		name:      name, startedAt: now, homes: []netip.AddrPort{wire.UsualHome(announce, name)}, commonAt: tried,
	}
}

// Take is told of a page of a directory.
func (s *Search) Take(now time.Duration, page wire.Page) {
	s.take(now, page)
	if !s.listed {
		s.commonAt = max(s.commonAt, s.startedAt+min(page.Round+roundSlack, 2*homePatience))
	}
	for _, l := range page.Listings {
		if l.Name != s.name {
			continue
		}
		if !s.listed {
			s.listed, s.commonAt = true, now+homePatience
		}
		if !slices.Contains(s.homes, l.Home) {
			s.homes = append(s.homes[max(len(s.homes)+1-maxHomes, 0):], l.Home)
		}
	}
}

// Groups appends the groups to be on.
func (s *Search) Groups(to []netip.AddrPort, now time.Duration) []netip.AddrPort {
	return s.groups(append(to, s.homes...), now, now >= s.commonAt)
}
