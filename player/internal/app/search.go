package app

import (
	"context"
	"time"

	"github.com/pagodacast/pagodacast/receiver"
)

// retryAfter keeps a search that fails at once from spinning.
const retryAfter = time.Second

// finding is the result of one search.
type finding struct {
	titles []receiver.Title
	err    error
	// play says that the one title was asked for by name.
	play bool
}

// search looks for titles in the background, for as long as the list is shown.
type search struct {
	findings chan finding
	cancel   context.CancelFunc
}

// startSearch first looks for the named title, if there is a name.
func startSearch(ctx context.Context, name string, config receiver.Config) *search {
	ctx, cancel := context.WithCancel(ctx)
	s := &search{findings: make(chan finding), cancel: cancel}
	go func() {
		defer close(s.findings)
		if name != "" {
			title, err := receiver.Find(ctx, name, config)
			s.findings <- finding{titles: []receiver.Title{title}, err: err, play: true}
		}
		for ctx.Err() == nil {
			next := time.After(retryAfter)
			titles, err := receiver.Discover(ctx, config)
			s.findings <- finding{titles: titles, err: err}
			select {
			case <-next:
			case <-ctx.Done():
			}
		}
	}()
	return s
}

// stop returns once the search has left the announcement group.
func (s *search) stop() {
	s.cancel()
	for open := true; open; {
		_, open = <-s.findings
	}
}
