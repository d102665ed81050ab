package receiver

import (
	"log/slog"
	"net/netip"

	"github.com/pagodacast/pagodacast/receiver/internal/clock"
	"github.com/pagodacast/pagodacast/receiver/internal/membership"
)

// groupSocket is the socket of one group. It takes the steps that the group's membership asks for, and tells it how they went.
type groupSocket struct {
	network    Network
	logger     *slog.Logger
	clock      clock.Clock
	target     Group
	membership *membership.Membership
	// deliver is given each datagram. The owner must set it before the first drain.
	deliver func([]byte, netip.Addr)
	// socket is nil while the group is not joined.
	socket Socket
}

func newGroupSocket(c *Config, clk clock.Clock, group netip.AddrPort, queueSize int, state *membership.Membership) groupSocket {
	return groupSocket{
		network:    c.Network,
		logger:     c.Logger,
		clock:      clk,
		target:     Group{Addr: group, Source: c.Source, QueueSize: queueSize},
		membership: state,
	}
}

func (g *groupSocket) apply(step membership.Step) {
	switch step {
	case membership.Join:
		began := g.clock.Now()
		err := g.open()
		g.membership.Joined(began, err)
	case membership.Rejoin:
		err := g.open()
		g.membership.Rejoined(err)
	case membership.Leave, membership.LeaveBriefly:
		g.close()
	}
}

func (g *groupSocket) open() error {
	socket, err := g.network.Join(g.target)
	if err != nil {
		g.logger.Debug("cannot join", "group", g.target.Addr, "error", err)
		return err
	}
	g.socket = socket
	return nil
}

func (g *groupSocket) close() {
	if g.socket == nil {
		return
	}
	if err := g.socket.Close(); err != nil {
		g.logger.Debug("cannot leave", "group", g.target.Addr, "error", err)
	}
	g.socket = nil
}

// drain delivers what is queued, and closes a socket that fails. The group must be joined.
func (g *groupSocket) drain() Backlog {
	backlog, err := g.socket.Drain(g.deliver)
	if err != nil {
		g.membership.Failed(err)
		g.close()
	}
	return backlog
}
