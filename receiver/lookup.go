package receiver

import (
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/internal/wakeup"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/clock"
	"github.com/pagodacast/pagodacast/receiver/internal/web"
)

// lookup listens to multicast for something that it may also ask for by HTTP, which answers with a Reply.
type lookup[Reply any] struct {
	config Config
	clock  clock.Clock
	client *web.Client
	ctx    context.Context
	cancel context.CancelFunc

	replied wakeup.Signal
	mu      sync.Mutex // guards replies
	replies []Reply
}

func newLookup[Reply any](ctx context.Context, c Config) *lookup[Reply] {
	l := &lookup[Reply]{config: c, clock: newClock(c.Network), replied: wakeup.New()}
	l.client = web.NewClient(c.Transport, c.RepairHosts, wire.Key(c.Key))
	l.ctx, l.cancel = context.WithCancel(ctx)
	return l
}

// mayAsk reports whether the configuration allows a request to a URL that came from a sender.
func (l *lookup[Reply]) mayAsk(url string, sender netip.Addr) bool {
	return !l.config.NoRepair && l.client.Allow(url, sender) == nil
}

// ask makes a request in the background. Its failure is only logged, since multicast may yet bring the same.
func (l *lookup[Reply]) ask(request func(context.Context, *web.Client) (Reply, error)) {
	l.clock.Go(func() {
		reply, err := request(l.ctx, l.client)
		if err != nil {
			l.config.Logger.Debug("cannot look a title up by HTTP", "error", err)
			return
		}

		l.mu.Lock()
		l.replies = append(l.replies, reply)
		l.mu.Unlock()
		l.replied.Raise()
	})
}

// listen hands over datagrams and replies, on the caller's goroutine, until choose says that it is over.
func (l *lookup[Reply]) listen(
	interval time.Duration,
	takeDatagram func(now time.Duration, datagram []byte, from netip.Addr),
	takeReply func(now time.Duration, reply Reply),
	choose groupChooser,
) error {
	round := func(to []netip.AddrPort, now time.Duration) ([]netip.AddrPort, bool) {
		l.mu.Lock()
		replies := l.replies
		l.replies = nil
		l.mu.Unlock()

		for _, reply := range replies {
			takeReply(now, reply)
		}
		return choose(to, now)
	}
	return newCatalogSockets(l.config, l.clock, takeDatagram).listen(l.ctx, interval, l.replied, round)
}

// close cancels the requests, awaits them, and then closes their connections.
func (l *lookup[Reply]) close() {
	l.cancel()
	l.clock.Wait()
	l.client.Close()
}
