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
	titles    map[string]Line
	// announced holds the listing of each revision whose whole announcement was heard.
	announced map[uint64]wire.Listing
	// reported holds the version of each title as of the last [Menu.TakeChanges].
	reported map[string]version
	// dirty says that titles may differ from reported.
	dirty bool
}

// Line is what a menu knows of a title.
type Line struct {
	wire.Listing
	// Sender listed it. URL is that sender's HTTP server, or empty.
	Sender netip.Addr
	URL    string

	// Until keptUntil, another revision under the same name is ignored, so that two senders do not take turns.
	keptUntil time.Duration
	// lostAt is when the title counts as gone.
	lostAt time.Duration
}

// OnAir reports whether the title has been heard lately enough to count as on the air.
func (l *Line) OnAir(now time.Duration) bool { return now < l.lostAt }

// version is what must change for a title to count as changed.
func (l *Line) version() version { return version{l.Revision, l.Heading} }

// A version has the heading too, since a title may be heard on the announce group before the directory brings that.
type version struct {
	revision uint64
	heading  wire.Heading
}

// Changes name the titles that have come, changed and gone, each in order.
type Changes struct{ Added, Changed, Removed []string }

// NewMenu begins at time zero.
func NewMenu(announce netip.AddrPort, key wire.Key) *Menu {
	return &Menu{
		directory: directory{announce: announce, lostAt: 2*usualRound + roundSlack},
		listener:  NewListener(key),
		titles:    map[string]Line{},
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
			m.refresh(now, Line{Listing: listing, Sender: from, URL: page.URL}, page.Round)
		}
		return
	}

	if title, ok := m.listener.assemble(fragment, from); ok {
		m.remember(&title)
	}
	if listing, ok := m.announced[revisionOf(fragment)]; ok {
		m.refresh(now, Line{Listing: listing, Sender: from}, usualRound)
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
func (m *Menu) refresh(now time.Duration, line Line, round time.Duration) {
	old, known := m.titles[line.Name]
	revised := known && old.Revision != line.Revision
	if !known && len(m.titles) == MaxTitles {
		return
	}
	if revised && now < old.keptUntil {
		return
	}

	// The announce group, and a standby of 0.2.0, say less of the same revision than a directory has.
	saysLess := known && !revised && line.Heading == wire.Heading{} && line.URL == ""
	if saysLess {
		line = old
	}
	if !known || line.version() != old.version() {
		m.dirty = true
	}

	line.keptUntil = now + max(GoneAfter, 2*round+roundSlack)
	line.lostAt = max(line.lostAt, lostAt(now, round))
	m.titles[line.Name] = line
}

// Line is that of a title, or false if the menu has none of that name.
func (m *Menu) Line(name string) (Line, bool) {
	line, ok := m.titles[name]
	return line, ok
}

// TakeChanges returns what has changed since the last call, if anything has.
func (m *Menu) TakeChanges(now time.Duration) (changes Changes, changed bool) {
	m.dropLost(now)
	if !m.dirty {
		return changes, false
	}

	current := make(map[string]version, len(m.titles))
	for _, name := range slices.Sorted(maps.Keys(m.titles)) {
		line := m.titles[name]
		reported, known := m.reported[name]
		if !known {
			changes.Added = append(changes.Added, name)
		} else if reported != line.version() {
			changes.Changed = append(changes.Changed, name)
		}
		current[name] = line.version()
		delete(m.reported, name)
	}
	changes.Removed = slices.Sorted(maps.Keys(m.reported)) // only those that have gone are left there

	m.reported = current
	m.dirty = false
	return changes, len(changes.Added)+len(changes.Changed)+len(changes.Removed) > 0
}

func (m *Menu) dropLost(now time.Duration) {
	for name, title := range m.titles {
		if !title.OnAir(now) {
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
