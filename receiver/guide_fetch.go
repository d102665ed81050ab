package receiver

import (
	"context"
	"fmt"
	"net/netip"
	"time"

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

	type reply struct {
		kind wire.PartKind
		body []byte
	}
	lookup := newLookup[reply](ctx, c)
	defer lookup.close()

	var joinAt time.Duration
	if lookup.mayAsk(title.GuideURL, title.Sender) {
		joinAt = httpHeadStart
		for _, part := range parts {
			lookup.ask(func(ctx context.Context, client *web.Client) (reply, error) {
				body, err := client.GuidePart(ctx, title, part)
				return reply{part.Kind, body}, err
			})
		}
	}

	assembler := catalog.NewGuideAssembler(&title, parts, wire.Key(c.Key))
	takeReply := func(now time.Duration, r reply) { assembler.Put(now, r.kind, r.body) }
	timedOut := false
	choose := func(to []netip.AddrPort, now time.Duration) ([]netip.AddrPort, bool) {
		if now >= joinAt {
			to = append(to, title.Home)
		}
		timedOut = !assembler.Done() && assembler.Quiet(now) > c.findTimeout()
		return to, timedOut || assembler.Done()
	}

	err := lookup.listen(2*cadence.Alert, assembler.Take, takeReply, choose)
	if err == nil && timedOut {
		err = fmt.Errorf("%w for %v on group %v: the guide of %q is not sent there; find the title again, since it may have changed",
			ErrNoData, c.findTimeout(), title.Home, title.Name)
	}
	return assembler.Bodies(), err
}
