package receiver

import (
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
	"github.com/pagodacast/pagodacast/receiver/internal/web"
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

	discovery := catalog.NewDiscovery(c.Announce, wire.Key(c.Key), c.findTimeout())
	sockets := newCatalogSockets(c, newClock(c.Network), discovery.Take)
	if err := sockets.listen(ctx, cadence.Alert, nil, discovery.Groups); err != nil {
		return nil, err
	}

	var titles []Title
	for _, entry := range discovery.Titles() {
		titles = append(titles, Title{entry})
	}
	if len(titles) == 0 && discovery.Unusable().Sealed {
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

	return find(ctx, catalog.Line{Listing: wire.Listing{Name: name}}, c)
}

// find looks for the title of a line, which needs only a name. If the line has
// a URL, it also asks there. It takes whichever announcement comes first.
func find(ctx context.Context, line catalog.Line, c Config) (Title, error) {
	f := &finder{
		name:     line.Name,
		timeout:  c.findTimeout(),
		listener: catalog.NewListener(wire.Key(c.Key)),
		search:   catalog.NewSearch(0, c.Announce, line.Name),
	}
	if line.Home.IsValid() {
		f.search.TakeHome(0, line.Home)
	}

	lookup := newLookup[catalog.Entry](ctx, c)
	defer lookup.close()
	if lookup.mayAsk(line.URL, line.Sender) {
		lookup.ask(func(ctx context.Context, client *web.Client) (catalog.Entry, error) {
			return client.Announcement(ctx, line)
		})
	}

	takeReply := func(_ time.Duration, title catalog.Entry) { f.found = Title{title} }
	if err := lookup.listen(cadence.Alert, f.take, takeReply, f.groups); err != nil {
		return f.found, err
	}
	if f.found.IsZero() {
		return Title{}, notFound(line.Name, f.others, f.listener.Unusable(), c.Key)
	}
	return f.found, nil
}

// finder is the state of one [Find].
type finder struct {
	name     string
	timeout  time.Duration
	listener *catalog.Listener
	search   *catalog.Search

	found Title
	// others names the other titles heard, for the error. It holds one more than is listed, to show that there are more.
	others []string
}

func (f *finder) take(now time.Duration, datagram []byte, from netip.Addr) {
	title, page := f.listener.Take(datagram, from)
	switch {
	case page != nil:
		f.search.Take(now, *page)
		for _, listing := range page.Listings {
			f.noteOther(listing.Name)
		}
	case title != nil && title.Name != f.name:
		f.noteOther(title.Name)
	case title != nil && f.found.IsZero():
		f.found = Title{*title}
	}
}

func (f *finder) noteOther(name string) {
	if len(f.others) <= maxNamesListed && name != f.name && !slices.Contains(f.others, name) {
		f.others = append(f.others, name)
	}
}

func (f *finder) groups(to []netip.AddrPort, now time.Duration) (groups []netip.AddrPort, over bool) {
	return f.search.Groups(to, now), !f.found.IsZero() || now >= f.timeout
}

// notFound explains, from what was heard instead, why a title was not found.
func notFound(name string, others []string, heard catalog.Unusable, key Key) error {
	onAir := "on the air: " + listNames(others)
	if heard.Sealed {
		return fmt.Errorf("%w: %q (%s); if it is one of the sealed titles, %w", ErrNotFound, name, onAir, keyError(key))
	}

	var why string
	switch {
	case len(others) > 0:
		why = onAir
	case heard.Unsealed:
		why = "only unsealed titles are on the air, and a box with a key takes none of them"
	case heard.LaterVersion:
		why = "the head-end uses another version of the format; upgrade this receiver"
	default:
		why = "no announcement was heard; if a head-end is running, " + silenceCauses("too small an MTU")
	}
	return fmt.Errorf("%w: %q; %s", ErrNotFound, name, why)
}

func listNames(names []string) string {
	if len(names) == 0 {
		return "nothing open"
	}

	var quoted []string
	for _, name := range slices.Sorted(slices.Values(names)) {
		quoted = append(quoted, strconv.Quote(name))
	}
	if len(quoted) > maxNamesListed {
		quoted[maxNamesListed] = "and more"
	}
	return strings.Join(quoted, ", ")
}

func keyError(key Key) error {
	if key.IsZero() {
		return fmt.Errorf("%w: give the head-end's key file", ErrKey)
	}
	return fmt.Errorf("%w other than the one given: use the head-end's key file", ErrKey)
}
