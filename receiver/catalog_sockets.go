package receiver

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/wakeup"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/clock"
	"github.com/pagodacast/pagodacast/receiver/internal/membership"
)

// catalogSockets keeps a changing set of the groups that announce titles joined, and passes on what they bring.
type catalogSockets struct {
	config Config
	clock  clock.Clock
	take   func(now time.Duration, datagram []byte, from netip.Addr)
	lines  []*groupSocket
	wanted []netip.AddrPort
}

func newCatalogSockets(c Config, timer clock.Clock, take func(time.Duration, []byte, netip.Addr)) *catalogSockets {
	return &catalogSockets{config: c, clock: timer, take: take}
}

// scratch is an empty list to fill for tune, so that a round allocates nothing.
func (a *catalogSockets) scratch() []netip.AddrPort { return a.wanted[:0] }

// tune joins the wanted groups and leaves the others. It opens a failed socket again,
// and with renew a silent one too. It says when to call it next.
func (a *catalogSockets) tune(now time.Duration, wanted []netip.AddrPort, renew bool) (next time.Duration) {
	a.wanted, next = wanted, cadence.Never
	a.lines = slices.DeleteFunc(a.lines, func(l *groupSocket) bool {
		l.obey(l.state.Want(slices.Contains(wanted, l.target.Addr)))
		return !l.state.Wanted()
	})
	for _, l := range a.lines {
		if renew || l.socket == nil {
			step, at := l.state.Renew(now)
			l.obey(step)
			next = min(next, at)
		}
	}
	for _, group := range wanted {
		if !slices.ContainsFunc(a.lines, func(l *groupSocket) bool { return l.target.Addr == group }) {
			a.join(group)
		}
	}
	return next
}

func (a *catalogSockets) join(group netip.AddrPort) {
	l := new(newGroupSocket(&a.config, a.clock, group, catalog.QueueSize, new(membership.New(a.clock.Started(), 0))))
	l.deliver = func(datagram []byte, from netip.Addr) {
		now := a.clock.Now()
		l.state.Hear(now)
		a.take(now, datagram, from)
	}
	l.obey(l.state.Want(true))
	a.lines = append(a.lines, l)
}

func (a *catalogSockets) drain() {
	for _, l := range a.lines {
		if l.socket != nil {
			l.drain()
		}
	}
}

func (a *catalogSockets) close() { a.tune(0, a.scratch(), false) }

// deaf is why no group could be joined, or nil.
func (a *catalogSockets) deaf() (err error) {
	for _, l := range a.lines {
		if err = l.state.Err(); err == nil {
			break
		}
	}
	return err
}

// listen runs the catalogSockets by itself, in rounds that far apart or when woken, until groups says that it is over.
// Groups appends the groups to be on. If the first cannot be joined, nor the announce group, that is an error.
func (a *catalogSockets) listen(ctx context.Context, every time.Duration, wake wakeup.Signal, groups func([]netip.AddrPort, time.Duration) ([]netip.AddrPort, bool)) error {
	defer a.close()
	var lastResort []netip.AddrPort // a network of the integrator's may offer only the announce group
	for first := true; ctx.Err() == nil; first = false {
		a.drain()
		now := a.clock.Now()
		wanted, over := groups(a.scratch(), now)
		if over {
			return nil
		}
		if a.tune(now, append(wanted, lastResort...), true); first && a.deaf() != nil {
			lastResort = []netip.AddrPort{a.config.Announce}
			if a.tune(now, append(wanted, lastResort...), true); a.deaf() != nil {
				return a.deaf()
			}
		}
		a.clock.Await(ctx, now+every, wake)
	}
	return ctx.Err()
}
