package catalog

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
)

const (
	// censusFor is the least that a census takes. From the first announcement that
	// it hears, it listens for hearAllIn, in which every title comes four times.
	censusFor = time.Second
	hearAllIn = 800 * time.Millisecond
	// maxVisits is how many home groups are joined at once. It stays below what an assembler keeps apart.
	maxVisits = 12
	// maxTitleBytes bounds the list under a flood of announcements.
	maxTitleBytes = 4 << 20
)

// Discovery gathers the whole announcement of every title, once. It takes them from the
// announce group, and visits the home groups of titles that only a directory has.
type Discovery struct {
	announce netip.AddrPort
	patience time.Duration
	listener *Listener

	titles map[string]Entry
	size   int
	// listed holds every name seen in a directory, and visits those still to be visited, in order.
	listed map[string]bool
	visits []visit

	firstHeard, lastFound time.Duration
}

type visit struct {
	wire.Listing
	until time.Duration // zero before it begins
}

// NewDiscovery begins at time zero. Patience is how long silence may last.
func NewDiscovery(announce netip.AddrPort, key wire.Key, patience time.Duration) *Discovery {
	return &Discovery{
		announce: announce, patience: max(patience, censusFor), listener: NewListener(key),
		titles: map[string]Entry{}, listed: map[string]bool{}, firstHeard: cadence.Never,
	}
}

// Take is told of a datagram.
func (c *Discovery) Take(now time.Duration, datagram []byte, from netip.Addr) {
	title, page := c.listener.Take(datagram, from)
	if title != nil || page != nil || c.listener.Unusable() != (Unusable{}) {
		c.firstHeard = min(c.firstHeard, now)
	}
	if title != nil && !c.has(title.Name) && len(c.titles) < MaxTitles && c.size < maxTitleBytes {
		c.titles[title.Name], c.size, c.lastFound = *title, c.size+len(title.Marshal()), now
	}
	if page == nil {
		return
	}
	for _, l := range page.Listings {
		if !c.listed[l.Name] && len(c.listed) < MaxTitles {
			c.listed[l.Name], c.visits = true, append(c.visits, visit{Listing: l})
		}
	}
}

func (c *Discovery) has(name string) bool {
	_, found := c.titles[name]
	return found
}

// Groups appends the groups to be on, or reports that the census is over.
func (c *Discovery) Groups(to []netip.AddrPort, now time.Duration) (groups []netip.AddrPort, over bool) {
	to = append(to, c.announce, wire.DirectoryGroup(c.announce))
	if c.firstHeard == cadence.Never {
		return to, now >= c.patience
	}
	c.visits = slices.DeleteFunc(c.visits, func(v visit) bool { return c.has(v.Name) || v.until > 0 && now >= v.until })
	for i := 0; now >= c.firstHeard+hearAllIn/2 && i < min(len(c.visits), maxVisits); i++ {
		v := &c.visits[i]
		v.until, to = cmp.Or(v.until, now+c.firstHeard+homePatience), append(to, v.Home) // a join takes as long as the first did
	}
	stuck := now >= max(c.lastFound, c.firstHeard)+c.patience
	return to, now >= max(c.firstHeard+hearAllIn, censusFor) && (len(c.visits) == 0 || stuck)
}

// Titles are those found, by name.
func (c *Discovery) Titles() []Entry {
	return slices.SortedFunc(maps.Values(c.titles), func(a, b Entry) int { return cmp.Compare(a.Name, b.Name) })
}

// Unusable is what has been heard so far but could not be used.
func (c *Discovery) Unusable() Unusable { return c.listener.Unusable() }
