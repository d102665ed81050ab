package receiver

import (
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/clock"
	"github.com/pagodacast/pagodacast/receiver/internal/membership"
)

// groupSocket is the socket of one group. It takes the steps that the group's membership asks for, and tells it how they went.
// Only one goroutine may use it, which in a stream is the worker.
type groupSocket struct {
	network    Network
	logger     *slog.Logger
	clock      clock.Clock
	target     Group
	membership *membership.Membership
	// deliver is given each datagram, and ownerLock guards what it changes.
	deliver   func([]byte, netip.Addr)
	ownerLock *sync.Mutex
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

// drained is how the draining of a socket went.
type drained struct {
	Backlog
	took time.Duration
	// cutShort says that the time ran out, so that datagrams may be left.
	cutShort bool
}

// drain delivers what is queued, and closes a socket that fails. The group must be joined.
//
// The caller holds the owner's lock, if there is one. It is released while the socket works and taken
// again for each datagram. So however much comes in and however slow the box, the owner's other methods answer.
func (g *groupSocket) drain() drained {
	result, err := g.drainOnce()

	// The time may have run out only because the process lost the CPU. What is left must not then count as late.
	if result.cutShort && err == nil {
		var rest drained
		rest, err = g.drainOnce()
		result.Fill += rest.Fill
		result.Dropped += rest.Dropped
		result.took += rest.took
		result.cutShort = rest.cutShort
	}

	if err != nil {
		g.membership.Failed(err)
		g.close()
	}
	return result
}

func (g *groupSocket) drainOnce() (drained, error) {
	if g.ownerLock != nil {
		g.ownerLock.Unlock()
		defer g.ownerLock.Lock()
	}

	began := g.clock.Now()
	backlog, err := g.socket.Drain(g.deliver)
	took := g.clock.Now() - began
	return drained{Backlog: backlog, took: took, cutShort: took >= cadence.DrainTime}, err
}

// deliverTo sets what is done with each datagram, and must be called before the first join.
// The lock is nil for an owner that has nothing else to do, whose drains may then take any time.
func (g *groupSocket) deliverTo(take func([]byte, netip.Addr), ownerLock *sync.Mutex) {
	g.ownerLock = ownerLock
	g.deliver = take
	if ownerLock == nil {
		return
	}

	g.target.DrainTime = cadence.DrainTime
	g.deliver = func(datagram []byte, from netip.Addr) {
		ownerLock.Lock()
		defer ownerLock.Unlock()
		take(datagram, from)
	}
}
