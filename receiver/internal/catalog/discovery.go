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
	// minDiscoveryTime is the least that a discovery takes.
	minDiscoveryTime = time.Second
	// hearAllIn is how long it listens after the first announcement that it hears. Every title comes four times in that.
	hearAllIn = 800 * time.Millisecond
	// maxVisits is how many home groups are joined at once. It is fewer
	// than the announcements that a [wire.Assembler] can put together side by side.
	maxVisits = 12
	// maxTitleBytes bounds the list under a flood of announcements.
	maxTitleBytes = 4 << 20
)

// Discovery collects the whole announcement of every title, once. It takes them from the
// announce group, and visits the home groups of titles that only a directory has named.
type Discovery struct {
	announce netip.AddrPort
	timeout  time.Duration
	listener *Listener

	titles map[string]Entry
	// titleBytes is the length of those titles' announcements together.
	titleBytes int
	// listed holds every name seen in a directory.
	listed map[string]bool
	// visits holds the listings whose announcements are still wanted, in order. The first maxVisits may be under way.
	visits []visit

	// firstHeard is when anything was first heard, usable or not. lastFound is when the latest title was added.
	firstHeard, lastFound time.Duration
}

// A visit is a stay on one title's home group.
type visit struct {
	wire.Listing
	// until is when the visit is given up. It is zero before the visit begins.
	until time.Duration
}

// NewDiscovery begins at time zero. The timeout is how long silence may last.
func NewDiscovery(announce netip.AddrPort, key wire.Key, timeout time.Duration) *Discovery {
	return &Discovery{
		announce:   announce,
		timeout:    max(timeout, minDiscoveryTime),
		listener:   NewListener(key),
		titles:     map[string]Entry{},
		listed:     map[string]bool{},
		firstHeard: cadence.Never,
	}
}

// Take is told of a datagram.
func (d *Discovery) Take(now time.Duration, datagram []byte, from netip.Addr) {
	title, page := d.listener.Take(datagram, from)
	heardUnusable := d.listener.Unusable() != Unusable{}
	if title != nil || page != nil || heardUnusable {
		d.firstHeard = min(d.firstHeard, now)
	}

	if title != nil {
		d.addTitle(now, title)
	}
	if page != nil {
		d.addVisits(page.Listings)
	}
}

func (d *Discovery) addTitle(now time.Duration, title *Entry) {
	full := len(d.titles) >= MaxTitles || d.titleBytes >= maxTitleBytes
	if full || d.has(title.Name) {
		return
	}
	d.titles[title.Name] = *title
	d.titleBytes += len(title.Marshal())
	d.lastFound = now
}

func (d *Discovery) addVisits(listings []wire.Listing) {
	for _, listing := range listings {
		if !d.listed[listing.Name] && len(d.listed) < MaxTitles {
			d.listed[listing.Name] = true
			d.visits = append(d.visits, visit{Listing: listing})
		}
	}
}

func (d *Discovery) has(name string) bool {
	_, found := d.titles[name]
	return found
}

// Groups appends the groups to be on, or reports that the discovery is over.
func (d *Discovery) Groups(to []netip.AddrPort, now time.Duration) (groups []netip.AddrPort, over bool) {
	to = append(to, d.announce, wire.DirectoryGroup(d.announce))
	if d.firstHeard == cadence.Never {
		return to, now >= d.timeout
	}

	d.visits = slices.DeleteFunc(d.visits, func(v visit) bool {
		givenUp := v.until > 0 && now >= v.until
		return givenUp || d.has(v.Name)
	})
	if now >= d.firstHeard+hearAllIn/2 { // until then the announce group may make visits needless
		to = d.visitHomes(to, now)
	}

	listenedEnough := now >= max(d.firstHeard+hearAllIn, minDiscoveryTime)
	stuck := now >= max(d.lastFound, d.firstHeard)+d.timeout
	return to, listenedEnough && (len(d.visits) == 0 || stuck)
}

// visitHomes appends the home groups of the first visits, and begins those that have not begun.
func (d *Discovery) visitHomes(to []netip.AddrPort, now time.Duration) []netip.AddrPort {
	joinTime := d.firstHeard // a join is expected to take as long as the first did
	for i := range min(len(d.visits), maxVisits) {
		v := &d.visits[i]
		if v.until == 0 {
			v.until = now + joinTime + homeTimeout
		}
		to = append(to, v.Home)
	}
	return to
}

// Titles are those found, by name.
func (d *Discovery) Titles() []Entry {
	return slices.SortedFunc(maps.Values(d.titles), func(a, b Entry) int { return cmp.Compare(a.Name, b.Name) })
}

// Unusable is what has been heard so far but could not be used.
func (d *Discovery) Unusable() Unusable { return d.listener.Unusable() }
