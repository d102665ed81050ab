package receiver

import (
	"log/slog"
	"net/netip"

	"github.com/pagodacast/pagodacast/receiver/internal/clock"
	"github.com/pagodacast/pagodacast/receiver/internal/membership"
)

// groupSocket is the socket of one group. It takes the steps that a membership asks for, and tells it how they went.
type groupSocket struct {
	network Network
	logger  *slog.Logger
	clock   clock.Clock
	target  Group
	state   *membership.Membership
	deliver func([]byte, netip.Addr)
	socket  Socket
}

func newGroupSocket(c *Config, timer clock.Clock, group netip.AddrPort, queueSize int, state *membership.Membership) groupSocket {
	return groupSocket{network: c.Network, logger: c.Logger, clock: timer, target: Group{Addr: group, Source: c.Source, QueueSize: queueSize}, state: state}
}

func (l *groupSocket) obey(step membership.Step) {
	switch step {
	case membership.Join:
		l.state.Joined(l.clock.Now(), l.open())
	case membership.Rejoin:
		l.state.Rejoined(l.open())
	case membership.Leave, membership.LeaveBriefly:
		l.close()
	}
}

func (l *groupSocket) open() error {
	socket, err := l.network.Join(l.target)
	if err != nil {
		l.logger.Debug("cannot join", "group", l.target.Addr, "error", err)
		return err
	}
	l.socket = socket
	return nil
}

func (l *groupSocket) close() {
	if l.socket == nil {
		return
	}
	if err := l.socket.Close(); err != nil {
		l.logger.Debug("cannot leave", "group", l.target.Addr, "error", err)
	}
	l.socket = nil
}

// drain delivers what is queued. The groupSocket must have a socket.
func (l *groupSocket) drain() Backlog {
	backlog, err := l.socket.Drain(l.deliver)
	if err != nil {
		l.state.Failed(err)
		l.close()
	}
	return backlog
}
