package receiver

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

// Discover returns the titles on the air, by name. It takes a second if announcements
// flow at once, and otherwise waits for them for up to Config.Timeout. If it hears only
// titles that it cannot open, the error is [ErrKey].
//
// It takes in every title's whole announcement, so for a menu of a large catalogue use [Watch].
func Discover(ctx context.Context, c Config) ([]Title, error) {
	c, err := c.withDefaults()
	if err != nil {
		return nil, err
	}
	census := catalog.NewDiscovery(c.Announce, wire.Key(c.Key), c.findTimeout())
	if err := newCatalogSockets(c, newClock(c.Network), census.Take).listen(ctx, cadence.Alert, nil, census.Groups); err != nil {
		return nil, err
	}
	var titles []Title
	for _, entry := range census.Titles() {
		titles = append(titles, Title{entry})
	}
	if len(titles) == 0 && census.Unusable().Sealed {
		return nil, keyError(c.Key)
	}
	return titles, nil
}

// maxNamesListed keeps an error to a line.
const maxNamesListed = 20

// Find returns the named title as soon as it is announced. After Config.Timeout
// the error is [ErrNotFound], and lists the titles that are on the air. It is
// [ErrKey] too if sealed titles were heard that could not be opened.
func Find(ctx context.Context, name string, c Config) (Title, error) {
	c, err := c.withDefaults()
	if err != nil {
		return Title{}, err
	}
	var found Title
	var others []string
	noteOther := func(other string) {
		if len(others) <= maxNamesListed && other != name && !slices.Contains(others, other) {
			others = append(others, other)
		}
	}
	listener, search := catalog.NewListener(wire.Key(c.Key)), catalog.NewSearch(0, c.Announce, name)
	take := func(now time.Duration, datagram []byte, from netip.Addr) {
		switch title, page := listener.Take(datagram, from); {
		case page != nil:
			search.Take(now, *page)
			for _, l := range page.Listings {
				noteOther(l.Name)
			}
		case title != nil && title.Name != name:
			noteOther(title.Name)
		case title != nil && found.entry.IsZero():
			found = Title{*title}
		}
	}
	err = newCatalogSockets(c, newClock(c.Network), take).listen(ctx, cadence.Alert, nil, func(to []netip.AddrPort, now time.Duration) ([]netip.AddrPort, bool) {
		return search.Groups(to, now), !found.entry.IsZero() || now >= c.findTimeout()
	})
	if err != nil || !found.entry.IsZero() {
		return found, err
	}
	return found, notFound(name, others, listener.Unusable(), c.Key)
}

func notFound(name string, others []string, heard catalog.Unusable, key Key) error {
	slices.Sort(others)
	for i, other := range others {
		others[i] = strconv.Quote(other)
	}
	if len(others) > maxNamesListed {
		others[maxNamesListed] = "and more"
	}
	onAir := "on the air: " + cmp.Or(strings.Join(others, ", "), "nothing open")
	switch {
	case heard.Sealed:
		return fmt.Errorf("%w: %q (%s); if it is one of the sealed titles, %w", ErrNotFound, name, onAir, keyError(key))
	case len(others) > 0:
	case heard.Unsealed:
		onAir = "only unsealed titles are on the air, and a box with a key takes none of them"
	case heard.LaterVersion:
		onAir = "the head-end uses another version of the format; upgrade this receiver"
	default:
		onAir = "no announcement was heard; if a head-end is running, " + silenceCauses("too small an MTU")
	}
	return fmt.Errorf("%w: %q; %s", ErrNotFound, name, onAir)
}

func keyError(key Key) error {
	if key.IsZero() {
		return fmt.Errorf("%w: give the head-end's key file", ErrKey)
	}
	return fmt.Errorf("%w other than the one given: use the head-end's key file", ErrKey)
}
