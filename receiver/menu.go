package receiver

import (
	"cmp"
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
	// menuEvery gathers the pages of a directory into few wake-ups and few updates.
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
		menu, reported := catalog.NewMenu(c.Announce, wire.Key(c.Key)), false
		var failure error
		err = newCatalogSockets(c, newClock(c.Network), menu.Take).listen(ctx, menuEvery, nil, func(to []netip.AddrPort, now time.Duration) ([]netip.AddrPort, bool) {
			changes, changed := menu.TakeChanges(now)
			switch {
			case !changed && (reported || now < emptyAfter):
			case !changed && menu.Unusable().Sealed:
				failure = keyError(c.Key)
				return nil, true
			default:
				if reported = true; !yield(newCatalog(menu.Listings(), changes), nil) {
					return nil, true
				}
			}
			return menu.Groups(to, now), false
		})
		if err = cmp.Or(failure, err); err != nil && ctx.Err() == nil {
			yield(Catalog{}, err)
		}
	}
}

func newCatalog(listings []wire.Listing, changes catalog.Changes) Catalog {
	c := Catalog{Added: changes.Added, Changed: changes.Changed, Removed: changes.Removed}
	for _, l := range listings {
		c.Titles = append(c.Titles, Listing{l.Name, l.Duration})
	}
	return c
}
