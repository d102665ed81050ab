package measure

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pagodacast/pagodacast/internal/wakeup"
	"github.com/pagodacast/pagodacast/receiver"
)

// listingTimeout is how long a menu may take to list a title. A thousand titles are listed in about two seconds.
const listingTimeout = 5 * time.Second

// menu is a box's list of titles, kept open during a viewing.
type menu struct {
	latest   atomic.Pointer[receiver.Catalog]
	reported wakeup.Signal
	cancel   context.CancelFunc
	watcher  sync.WaitGroup
}

func openMenu(ctx context.Context, c receiver.Config) *menu {
	m := &menu{reported: wakeup.New()}
	ctx, m.cancel = context.WithCancel(ctx)
	m.watcher.Go(func() {
		for catalog, err := range receiver.Watch(ctx, c) {
			if err == nil { // otherwise Find will say what is wrong
				m.latest.Store(&catalog)
				m.reported.Raise()
			}
		}
	})
	return m
}

func (m *menu) close() {
	m.cancel()
	m.watcher.Wait()
}

// awaitListed returns a report that lists a title, since a viewer can choose only what is shown. It returns nil if none comes.
func (m *menu) awaitListed(ctx context.Context, name string) *receiver.Catalog {
	ctx, cancel := context.WithTimeout(ctx, listingTimeout)
	defer cancel()

	for {
		catalog := m.latest.Load()
		if catalog != nil && slices.ContainsFunc(catalog.Titles, func(l receiver.Listing) bool { return l.Name == name }) {
			return catalog
		}

		select {
		case <-m.reported:
		case <-ctx.Done():
			return nil
		}
	}
}
