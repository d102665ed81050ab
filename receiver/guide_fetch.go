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

// httpHeadStart is how long a guide is fetched by HTTP alone, before the title's home group is joined too.
const httpHeadStart = 100 * time.Millisecond

// fetchGuideParts gets parts of a title's guide by HTTP or multicast, whichever
// brings each first. Each is checked against its announced hash.
func fetchGuideParts(ctx context.Context, title catalog.Entry, parts []wire.GuidePart, c Config) (map[wire.PartKind][]byte, error) {
	if len(parts) > 0 && title.Sealed && c.Key.IsZero() {
		return nil, keyError(c.Key)
	}

	// On the way out the requests are cancelled, then awaited, and then their connections are closed.
	clk := newClock(c.Network)
	client := web.NewClient(c.Transport, c.RepairHosts, wire.Key(c.Key))
	defer client.Close()
	defer clk.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	type reply struct {
		kind wire.PartKind
		body []byte
	}
	replies := make(chan reply, len(parts))
	replied := wakeup.New()
	request := func(part wire.GuidePart) {
		body, err := client.GuidePart(ctx, title, part)
		if err != nil {
			c.Logger.Debug("cannot fetch the guide", "error", err)
			return
		}
		replies <- reply{part.Kind, body}
		replied.Raise()
	}

	var joinAt time.Duration
	if !c.NoRepair && client.Allow(title.GuideURL, title.Sender) == nil {
		joinAt = httpHeadStart
		for _, part := range parts {
			clk.Go(func() { request(part) })
		}
	}

	assembler := catalog.NewGuideAssembler(&title, parts, wire.Key(c.Key))
	timedOut := false
	choose := func(to []netip.AddrPort, now time.Duration) ([]netip.AddrPort, bool) {
		for len(replies) > 0 {
			r := <-replies
			assembler.Put(now, r.kind, r.body)
		}
		if now >= joinAt {
			to = append(to, title.Home)
		}
		timedOut = !assembler.Done() && assembler.Quiet(now) > c.findTimeout()
		return to, timedOut || assembler.Done()
	}

	err := newCatalogSockets(c, clk, assembler.Take).listen(ctx, 2*cadence.Alert, replied, choose)
	if err == nil && timedOut {
		err = fmt.Errorf("%w for %v on group %v: the guide of %q is not sent there; find the title again, since it may have changed",
			ErrNoData, c.findTimeout(), title.Home, title.Name)
	}
	return assembler.Bodies(), err
}
