package receiver

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/internal/wakeup"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/clock"
	"github.com/pagodacast/pagodacast/receiver/internal/membership"
)

// catalogSockets holds the sockets of a changing set of the groups that carry announcements,
// directories, pulses and guides. Package catalog chooses the groups, and takes what they bring.
type catalogSockets struct {
	config Config
	clock  clock.Clock
	take   func(now time.Duration, datagram []byte, from netip.Addr)
	// ownerLock, unless nil, is held by the caller of every method, and released while a socket is drained.
	ownerLock *sync.Mutex
	sockets   []*groupSocket
	// lastWanted is the list that update was last given. It is kept only for its memory.
	lastWanted []netip.AddrPort
}

func newCatalogSockets(c Config, clk clock.Clock, take func(time.Duration, []byte, netip.Addr)) *catalogSockets {
	return &catalogSockets{config: c, clock: clk, take: take}
}

// scratch is an empty list to fill for update, so that a round allocates nothing.
func (c *catalogSockets) scratch() []netip.AddrPort { return c.lastWanted[:0] }

// update joins the wanted groups and leaves the others. It opens a failed socket again,
// and with rejoinSilent a silent one too. It returns when it is next due.
func (c *catalogSockets) update(now time.Duration, wanted []netip.AddrPort, rejoinSilent bool) (next time.Duration) {
	c.lastWanted = wanted
	for _, g := range c.sockets {
		step := g.membership.Want(slices.Contains(wanted, g.target.Addr))
		g.apply(step)
	}
	c.sockets = slices.DeleteFunc(c.sockets, func(g *groupSocket) bool { return !g.membership.Wanted() })

	next = cadence.Never
	for _, g := range c.sockets {
		if rejoinSilent || g.socket == nil {
			step, due := g.membership.Renew(now)
			g.apply(step)
			next = min(next, due)
		}
	}

	for _, group := range wanted {
		if !c.has(group) {
			c.join(group)
		}
	}
	return next
}

func (c *catalogSockets) has(group netip.AddrPort) bool {
	return slices.ContainsFunc(c.sockets, func(g *groupSocket) bool { return g.target.Addr == group })
}

func (c *catalogSockets) join(group netip.AddrPort) {
	state := new(membership.New(c.clock.Started(), 0))
	g := new(newGroupSocket(&c.config, c.clock, group, catalog.QueueSize, state))
	take := func(datagram []byte, from netip.Addr) {
		now := c.clock.Now()
		state.Hear(now)
		c.take(now, datagram, from)
	}
	g.deliverTo(take, c.ownerLock)

	g.apply(state.Want(true))
	c.sockets = append(c.sockets, g)
}

func (c *catalogSockets) drain() {
	for _, g := range c.sockets {
		if g.socket != nil {
			g.drain()
		}
	}
}

// close leaves every group. A later update may join them again.
func (c *catalogSockets) close() { c.update(0, c.scratch(), false) }

// joinError is why no group could be joined. It is nil if any could.
func (c *catalogSockets) joinError() (err error) {
	for _, g := range c.sockets {
		err = g.membership.Err()
		if err == nil {
			return nil
		}
	}
	return err
}

// A groupChooser appends the groups to be on now, or reports that the listening is over.
type groupChooser func(to []netip.AddrPort, now time.Duration) (groups []netip.AddrPort, over bool)

// listen runs the sockets for a caller that has no stream, until choose says that it is over. It drains them once
// an interval, and when woken. It fails if at the start it can join neither a chosen group nor the announce group.
func (c *catalogSockets) listen(ctx context.Context, interval time.Duration, wake wakeup.Signal, choose groupChooser) error {
	defer c.close()

	var fallback []netip.AddrPort
	for first := true; ctx.Err() == nil; first = false {
		c.drain()
		now := c.clock.Now()
		wanted, over := choose(c.scratch(), now)
		if over {
			return nil
		}
		c.update(now, append(wanted, fallback...), true)

		if first && c.joinError() != nil { // an integrator's network may offer only the announce group
			fallback = []netip.AddrPort{c.config.Announce}
			c.update(now, append(wanted, fallback...), true)
			if err := c.joinError(); err != nil {
				return err
			}
		}

		c.clock.Await(ctx, now+interval, wake)
	}
	return ctx.Err()
}
