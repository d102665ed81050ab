package receiver

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/clock"
)

// titlesKept bounds the titles that a menu remembers having found. One of two hours takes about 30 kB.
const titlesKept = 32

// openMenu is the state of one [Watch], which [Catalog.Find] shares from any goroutine.
type openMenu struct {
	config Config
	clock  clock.Clock

	mu sync.Mutex // guards what follows
	// lines is nil once the Watch has ended.
	lines *catalog.Menu
	// found holds the titles that were found last, the latest at the end.
	found []Title
}

func newOpenMenu(c Config) *openMenu {
	return &openMenu{config: c, clock: newClock(c.Network), lines: catalog.NewMenu(c.Announce, wire.Key(c.Key))}
}

func (m *openMenu) take(now time.Duration, datagram []byte, from netip.Addr) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.lines.Take(now, datagram, from)
}

func (m *openMenu) groups(to []netip.AddrPort, now time.Duration) []netip.AddrPort {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.lines.Groups(to, now)
}

// news is the next report, which lists the titles only if they have changed, and what else has been heard.
func (m *openMenu) news(now time.Duration) (report Catalog, changed bool, unusable catalog.Unusable) {
	m.mu.Lock()
	defer m.mu.Unlock()

	changes, changed := m.lines.TakeChanges(now)
	report = Catalog{Added: changes.Added, Changed: changes.Changed, Removed: changes.Removed, menu: m}
	if changed {
		for _, listing := range m.lines.Listings() {
			report.Titles = append(report.Titles, newListing(listing))
		}
	}
	return report, changed, m.lines.Unusable()
}

func newListing(l wire.Listing) Listing {
	h := l.Heading
	summary := Summary{Heading: cmp.Or(h.Title, l.Name), Year: h.Year, Series: h.Series, Season: h.Season, Episode: h.Episode}
	return Listing{Name: l.Name, Duration: l.Duration, Summary: summary}
}

// close is called as the Watch ends. Nothing shows from then on whether a title has changed.
func (m *openMenu) close() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.lines = nil
	m.found = nil
}

func (m *openMenu) find(ctx context.Context, name string) (Title, error) {
	line, title := m.recall(name)
	if title.IsZero() {
		var err error
		title, err = find(ctx, line, m.config)
		if err != nil {
			return Title{}, err
		}
	}

	m.remember(title)
	return title, nil
}

// recall gives what is known of a title: its line, which may have only the name, and the title itself if that is still current.
func (m *openMenu) recall(name string) (catalog.Line, Title) {
	m.mu.Lock()
	defer m.mu.Unlock()

	unlisted := catalog.Line{Listing: wire.Listing{Name: name}}
	if m.lines == nil {
		return unlisted, Title{}
	}
	// The line may be old, if the loop's body has kept the Watch waiting.
	line, listed := m.lines.Line(name)
	if !listed || !line.OnAir(m.clock.Now()) {
		return unlisted, Title{}
	}

	for _, title := range m.found {
		if title.Name() == name && title.entry.Revision == line.Revision {
			return line, title
		}
	}
	return line, Title{}
}

func (m *openMenu) remember(title Title) {
	m.mu.Lock()
	defer m.mu.Unlock()

	m.found = slices.DeleteFunc(m.found, func(other Title) bool { return other.Name() == title.Name() })
	if len(m.found) == titlesKept {
		m.found = slices.Delete(m.found, 0, 1)
	}
	m.found = append(m.found, title)
}
