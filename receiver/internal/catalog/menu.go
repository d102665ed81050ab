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
	directory
	listener *Listener
	titles   map[string]listed
	// announced holds what each revision that was heard whole stands for.
	announced map[uint64]wire.Listing
	// shown holds the revision of each title as of the last changes.
	shown map[string]uint64
	dirty bool
}

type listed struct {
	wire.Listing
	// Until keptUntil another sender's title of the same name is ignored.
	keptUntil, lostAt time.Duration
}

// Changes name the titles that have come, changed and gone, each in order.
type Changes struct{ Added, Changed, Removed []string }

// NewMenu begins at time zero.
func NewMenu(announce netip.AddrPort, key wire.Key) *Menu {
	return &Menu{
		directory: directory{announce: announce, lostAt: 2*usualRound + roundSlack},
		listener:  NewListener(key), titles: map[string]listed{}, announced: map[uint64]wire.Listing{},
	}
}

// Groups appends the groups to be on.
func (m *Menu) Groups(to []netip.AddrPort, now time.Duration) []netip.AddrPort {
	return m.groups(to, now, false)
}

// Take is told of a datagram.
func (m *Menu) Take(now time.Duration, datagram []byte, from netip.Addr) {
	fragment, ok := m.listener.open(datagram)
	if !ok {
		return
	}
	if page, ok := pageOf(fragment); ok {
		m.take(now, page)
		for _, l := range page.Listings {
			m.offer(now, l, page.Round)
		}
		return
	}
	if title, ok := m.listener.add(fragment, from); ok {
		if len(m.announced) >= MaxTitles {
			clear(m.announced)
			clear(m.listener.known)
		}
		m.announced[title.Revision] = wire.Listing{Name: title.Name, Duration: title.Deadlines.Duration().Truncate(time.Millisecond), Revision: title.Revision}
	}
	if l, ok := m.announced[fragment.Header.Position]; ok {
		m.offer(now, l, usualRound)
	}
}

func (m *Menu) offer(now time.Duration, l wire.Listing, round time.Duration) {
	old, known := m.titles[l.Name]
	if !known && len(m.titles) == MaxTitles || known && old.Revision != l.Revision && now < old.keptUntil {
		return
	}
	m.dirty = m.dirty || !known || old.Revision != l.Revision
	m.titles[l.Name] = listed{l, now + max(GoneAfter, 2*round+roundSlack), lostAt(now, round)}
}

// TakeChanges returns what has changed since the last call, if anything has.
func (m *Menu) TakeChanges(now time.Duration) (changes Changes, changed bool) {
	for name, title := range m.titles {
		if now >= title.lostAt {
			delete(m.titles, name)
			m.dirty = true
		}
	}
	if !m.dirty {
		return changes, false
	}
	shown := make(map[string]uint64, len(m.titles))
	for _, l := range m.Listings() {
		if revision, known := m.shown[l.Name]; !known {
			changes.Added = append(changes.Added, l.Name)
		} else if revision != l.Revision {
			changes.Changed = append(changes.Changed, l.Name)
		}
		shown[l.Name] = l.Revision
		delete(m.shown, l.Name)
	}
	changes.Removed, m.shown, m.dirty = slices.Sorted(maps.Keys(m.shown)), shown, false
	return changes, len(changes.Added)+len(changes.Changed)+len(changes.Removed) > 0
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
