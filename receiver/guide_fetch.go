package receiver

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/internal/wakeup"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/web"
)

// httpHeadStart is how long HTTP has a guide to itself before the home group is joined too.
const httpHeadStart = 100 * time.Millisecond

// gatherParts gets parts of a title's guide, each checked against its announced hash.
func gatherParts(ctx context.Context, title catalog.Entry, parts []wire.GuidePart, c Config) (map[wire.PartKind][]byte, error) {
	if len(parts) > 0 && title.Sealed && c.Key.IsZero() {
		return nil, keyError(c.Key)
	}
	timer, wake := newClock(c.Network), wakeup.New()
	client := web.NewClient(c.Transport, c.RepairHosts, wire.Key(c.Key))
	defer client.Close()
	defer timer.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	type fetched struct {
		kind wire.PartKind
		body []byte
	}
	replies, joinAt := make(chan fetched, len(parts)), time.Duration(0)
	if !c.NoRepair && client.Allow(title.GuideURL, title.Sender) == nil {
		joinAt = httpHeadStart
		for _, part := range parts {
			timer.Go(func() {
				body, err := client.GuidePart(ctx, title, part)
				if err != nil {
					c.Logger.Debug("cannot fetch the guide", "error", err)
					return
				}
				replies <- fetched{part.Kind, body}
				wake.Raise()
			})
		}
	}

	gathering, silent := catalog.NewGuideAssembler(&title, parts, wire.Key(c.Key)), false
	err := newCatalogSockets(c, timer, gathering.Take).listen(ctx, 2*cadence.Alert, wake, func(to []netip.AddrPort, now time.Duration) ([]netip.AddrPort, bool) {
		for len(replies) > 0 {
			reply := <-replies
			gathering.Put(now, reply.kind, reply.body)
		}
		if now >= joinAt {
			to = append(to, title.Home)
		}
		silent = !gathering.Done() && gathering.Quiet(now) > c.findTimeout()
		return to, silent || gathering.Done()
	})
	if err == nil && silent {
		err = fmt.Errorf("%w for %v on group %v: the guide of %q is not sent there; find the title again, since it may have changed",
			ErrNoData, c.findTimeout(), title.Home, title.Name)
	}
	return gathering.Bodies(), err
}
