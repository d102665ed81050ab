package catalog

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

const (
	// usualRound is how often a directory of up to about two hundred titles repeats.
	usualRound = 200 * time.Millisecond
	// roundSlack is how much longer than its round a directory may take to name a title.
	roundSlack = 50 * time.Millisecond
	// homeTimeout is how long a listed home group may take to bring the announcement.
	homeTimeout = time.Second
	// maxHomes bounds the groups joined for one name, which several senders may list.
	maxHomes = 3
)

// Search says on which groups to listen for one title's announcement.
type Search struct {
	directory directory
	name      string
	startedAt time.Duration
	// homes are the groups on which the title may be announced, oldest first.
	homes []netip.AddrPort
	// listed says that a directory has named the title.
	listed bool
	// fallbackAt is when to try the announce group although there is a directory.
	fallbackAt time.Duration
}

// NewSearch begins with the directory and the title's usual home.
func NewSearch(now time.Duration, announce netip.AddrPort, name string) *Search {
	afterOneRound := now + usualRound + roundSlack
	return &Search{
		directory:  directory{announce: announce, lostAt: afterOneRound},
		name:       name,
		startedAt:  now,
		homes:      []netip.AddrPort{wire.UsualHome(announce, name)},
		fallbackAt: afterOneRound,
	}
}

// TakeHome is told of a home group that a directory has listed for the title.
func (s *Search) TakeHome(now time.Duration, home netip.AddrPort) {
	if !s.listed {
		s.listed = true
		s.fallbackAt = now + homeTimeout
	}
	s.addHome(home)
}

// Take is told of a page of a directory.
func (s *Search) Take(now time.Duration, page wire.DirectoryPage) {
	s.directory.takePage(now, page)
	if !s.listed { // a long directory gets time to come to the title, within a limit
		s.fallbackAt = max(s.fallbackAt, s.startedAt+min(page.Round+roundSlack, 2*homeTimeout))
	}

	for _, listing := range page.Listings {
		if listing.Name == s.name {
			s.TakeHome(now, listing.Home)
		}
	}
}

// addHome drops the oldest home if there would be too many.
func (s *Search) addHome(home netip.AddrPort) {
	if slices.Contains(s.homes, home) {
		return
	}
	if len(s.homes) == maxHomes {
		s.homes = s.homes[1:]
	}
	s.homes = append(s.homes, home)
}

// Groups appends the groups to be on.
func (s *Search) Groups(to []netip.AddrPort, now time.Duration) []netip.AddrPort {
	to = append(to, s.homes...)
	return s.directory.groups(to, now, now >= s.fallbackAt)
}
