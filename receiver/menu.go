package receiver

import (
	"context"
	"errors"
	"iter"
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

// Listing is a title's line in a menu, with all that is needed to show and sort it. [Catalog.Find] gives the
// [Title] of that name, and [FindGuide] its poster and plot. Its text is the head-end's: escape it before showing it.
type Listing struct {
	// Name is what the title is asked for by.
	Name string
	// Duration is the playing time, to the millisecond.
	Duration time.Duration
	Summary
}

// Summary is the part of a title's [Guide] that its [Listing] brings. From a head-end of 0.2.0 or earlier it has only the name, as Heading.
type Summary struct {
	// The fields are one level below Listing's own, so that Year stays the Guide's in a struct that embeds both.

	// Heading is for people: the Guide's Title, or the name if there is none.
	Heading         string
	Year            int
	Series          string
	Season, Episode int
}

// Catalog is what is on the air, and how that differs from the Catalog before.
type Catalog struct {
	// Titles lists them all, by name.
	Titles []Listing
	// Added, Changed and Removed hold names. A title has changed if its file, plan, URLs or guide have.
	Added, Changed, Removed []string

	menu *openMenu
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
	menu := newOpenMenu(c)
	defer menu.close()

	reported := false
	var keyErr error
	choose := func(to []netip.AddrPort, now time.Duration) (groups []netip.AddrPort, over bool) {
		news, changed, unusable := menu.news(now)
		noteUnusable(unusable)
		foundNothing := !changed && !reported && now >= emptyAfter
		if foundNothing && unusable.Sealed {
			keyErr = keyError(c.Key)
			return nil, true
		}

		if changed || foundNothing {
			reported = true
			wantsMore := report(news)
			if !wantsMore {
				return nil, true
			}
		}
		return menu.groups(to, now), false
	}

	err := newCatalogSockets(c, menu.clock, menu.take).listen(ctx, menuEvery, nil, choose)
	if keyErr != nil {
		return keyErr
	}
	return err
}

// Find is [Find] with the Config of the [Watch] that made this report, and is the quick way to zap from a menu. While that Watch
// runs, a title that this method has found before is returned at once, unless it has changed, and any other is fetched by HTTP if
// the head-end has that. It goes by what the Watch knows now, whichever report it is called on. Any goroutine may call it.
func (c Catalog) Find(ctx context.Context, name string) (Title, error) {
	if c.menu == nil {
		return Title{}, errors.New("the catalogue is not one that Watch has reported; call Find")
	}
	return c.menu.find(ctx, name)
}
