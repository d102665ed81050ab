package receiver

import (
	"context"
	"iter"
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

// Listing is a title's line in a menu. [Find] gives the [Title] of that name, and [FindGuide] its poster and plot.
type Listing struct {
	// Name is the head-end's text: escape it before showing it.
	Name string
	// Duration is the playing time, to the millisecond.
	Duration time.Duration
}

// Catalog is what is on the air, and how that differs from the Catalog before.
type Catalog struct {
	// Titles lists them all, by name.
	Titles []Listing
	// Added, Changed and Removed hold names. A title has changed if its file, plan, URLs or guide have.
	Added, Changed, Removed []string
}

const (
	// menuEvery is how often Watch drains its sockets. It is long enough that a directory's pages cause few wake-ups and few reports.
	menuEvery = 100 * time.Millisecond
	// emptyAfter is when a menu that has heard no title says so.
	emptyAfter = time.Second
)

// Watch reports the titles on the air, and again whenever some come, change or go. The first
// report comes within a second, even if it is empty, and for a large catalogue the next few complete it. A title goes once it has been unheard for
// three seconds, so an outage empties the list for as long as it lasts.
//
// The sequence ends when the loop does or ctx ends, or with an error: [ErrInterface] if
// it cannot listen at all, or [ErrKey] if at first it hears only titles that it cannot open.
func Watch(ctx context.Context, c Config) iter.Seq2[Catalog, error] {
	return func(yield func(Catalog, error) bool) {
		c, err := c.withDefaults()
		if err != nil {
			yield(Catalog{}, err)
			return
		}

		err = watch(ctx, c, func(report Catalog) bool { return yield(report, nil) }, func(catalog.Unusable) {})
		if err != nil && ctx.Err() == nil {
			yield(Catalog{}, err)
		}
	}
}

// watch calls report with each new catalogue, until that returns false. In every round it tells noteUnusable what else it has heard.
func watch(ctx context.Context, c Config, report func(Catalog) bool, noteUnusable func(catalog.Unusable)) error {
	menu := catalog.NewMenu(c.Announce, wire.Key(c.Key))
	reported := false
	var keyErr error
	choose := func(to []netip.AddrPort, now time.Duration) (groups []netip.AddrPort, over bool) {
		noteUnusable(menu.Unusable())
		changes, changed := menu.TakeChanges(now)
		foundNothing := !changed && !reported && now >= emptyAfter
		if foundNothing && menu.Unusable().Sealed {
			keyErr = keyError(c.Key)
			return nil, true
		}

		if changed || foundNothing {
			reported = true
			wantsMore := report(newCatalog(menu.Listings(), changes))
			if !wantsMore {
				return nil, true
			}
		}
		return menu.Groups(to, now), false
	}

	err := newCatalogSockets(c, newClock(c.Network), menu.Take).listen(ctx, menuEvery, nil, choose)
	if keyErr != nil {
		return keyErr
	}
	return err
}

func newCatalog(listings []wire.Listing, changes catalog.Changes) Catalog {
	c := Catalog{Added: changes.Added, Changed: changes.Changed, Removed: changes.Removed}
	for _, listing := range listings {
		c.Titles = append(c.Titles, Listing{Name: listing.Name, Duration: listing.Duration})
	}
	return c
}
