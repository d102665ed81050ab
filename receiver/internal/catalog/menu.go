package catalog

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Menu follows which titles are on the air, from directories and, where it must, from whole announcements.
type Menu struct {
	directory directory
	listener  *Listener
	titles    map[string]menuItem
	// announced holds the listing of each revision whose whole announcement was heard.
	announced map[uint64]wire.Listing
	// reported holds the revision of each title as of the last [Menu.TakeChanges].
	reported map[string]uint64
	// dirty says that titles may differ from reported.
	dirty bool
}

type menuItem struct {
	wire.Listing
	// Until keptUntil, another revision under the same name is ignored, so that two senders do not take turns.
	keptUntil time.Duration
	// lostAt is when the title counts as gone.
	lostAt time.Duration
}

// Changes name the titles that have come, changed and gone, each in order.
type Changes struct{ Added, Changed, Removed []string }

// NewMenu begins at time zero.
func NewMenu(announce netip.AddrPort, key wire.Key) *Menu {
	return &Menu{
		directory: directory{announce: announce, lostAt: 2*usualRound + roundSlack},
		listener:  NewListener(key),
		titles:    map[string]menuItem{},
		announced: map[uint64]wire.Listing{},
	}
}

// Groups appends the groups to be on.
func (m *Menu) Groups(to []netip.AddrPort, now time.Duration) []netip.AddrPort {
	return m.directory.groups(to, now, false)
}

// Take is told of a datagram.
func (m *Menu) Take(now time.Duration, datagram []byte, from netip.Addr) {
	fragment, ok := m.listener.open(datagram)
	if !ok {
		return
	}

	if page, ok := pageOf(fragment); ok {
		m.directory.takePage(now, page)
		for _, listing := range page.Listings {
			m.refresh(now, listing, page.Round)
		}
		return
	}

	if title, ok := m.listener.assemble(fragment, from); ok {
		m.remember(&title)
	}
	if listing, ok := m.announced[revisionOf(fragment)]; ok {
		m.refresh(now, listing, usualRound)
	}
}

// remember notes a whole announcement, so that any fragment of it shows that the title is still on the air.
func (m *Menu) remember(title *Entry) {
	if len(m.announced) >= MaxTitles {
		clear(m.announced)
		clear(m.listener.known) // or the listener would not give out those revisions again
	}
	m.announced[title.Revision] = wire.Listing{
		Name:     title.Name,
		Duration: title.Deadlines.Duration().Truncate(time.Millisecond),
		Revision: title.Revision,
	}
}

// refresh is told that a title has been heard from a sender who repeats it once in every round.
func (m *Menu) refresh(now time.Duration, listing wire.Listing, round time.Duration) {
	old, known := m.titles[listing.Name]
	revised := known && old.Revision != listing.Revision
	if !known && len(m.titles) == MaxTitles {
		return
	}
	if revised && now < old.keptUntil {
		return
	}

	if !known || revised {
		m.dirty = true
	}
	m.titles[listing.Name] = menuItem{
		Listing:   listing,
		keptUntil: now + max(GoneAfter, 2*round+roundSlack),
		lostAt:    lostAt(now, round),
	}
}

// TakeChanges returns what has changed since the last call, if anything has.
func (m *Menu) TakeChanges(now time.Duration) (changes Changes, changed bool) {
	m.dropLost(now)
	if !m.dirty {
		return changes, false
	}

	current := make(map[string]uint64, len(m.titles))
	for _, listing := range m.Listings() {
		revision, known := m.reported[listing.Name]
		if !known {
			changes.Added = append(changes.Added, listing.Name)
		} else if revision != listing.Revision {
			changes.Changed = append(changes.Changed, listing.Name)
		}
		current[listing.Name] = listing.Revision
		delete(m.reported, listing.Name)
	}
	changes.Removed = slices.Sorted(maps.Keys(m.reported)) // only those that have gone are left there

	m.reported = current
	m.dirty = false
	return changes, len(changes.Added)+len(changes.Changed)+len(changes.Removed) > 0
}

func (m *Menu) dropLost(now time.Duration) {
	for name, title := range m.titles {
		if now >= title.lostAt {
			delete(m.titles, name)
			m.dirty = true
		}
	}
}

// Listings are the titles on the air, by name.
func (m *Menu) Listings() []wire.Listing {
	listings := make([]wire.Listing, 0, len(m.titles))
	for _, title := range m.titles {
		listings = append(listings, title.Listing)
	}
	slices.SortFunc(listings, func(a, b wire.Listing) int { return cmp.Compare(a.Name, b.Name) })
	return listings
}

// Unusable is what has been heard so far but could not be used.
func (m *Menu) Unusable() Unusable { return m.listener.Unusable() }
