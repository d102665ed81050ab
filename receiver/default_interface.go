package receiver

import (
	"errors"
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/internal/mcast"
)

// The default interface is looked up this often: soon while nothing is heard, and otherwise seldom, since it costs a weak box milliseconds.
const (
	lookEveryInSilence = time.Second
	lookEvery          = 5 * time.Second
)

// defaultInterface says where to listen when no interface is named. The default changes as addresses and routes come and go,
// as at boot. A new one, such as a VPN's, may not carry the broadcast, so the interface that last did is listened on too.
type defaultInterface struct {
	mu sync.Mutex
	// chosen is the default as of lookedAt.
	chosen   string
	lookedAt time.Time
	// heardOn is the interface that last brought a datagram, and heardSinceLook says that it has done so since lookedAt.
	heardOn        string
	heardSinceLook bool
}

// names returns the default interface, and the one that last brought a datagram, if any has. It fails only if there has never been a default.
func (d *defaultInterface) names(logger *slog.Logger) (chosen, heardOn string, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()

	interval := lookEveryInSilence
	if d.heardSinceLook {
		interval = lookEvery
	}
	if d.chosen != "" && time.Since(d.lookedAt) < interval {
		return d.chosen, d.heardOn, nil
	}

	d.lookedAt = time.Now()
	d.heardSinceLook = false
	latest, err := mcast.Choose("")
	if err != nil && d.chosen == "" {
		return "", "", err
	}
	if err != nil {
		return d.chosen, d.heardOn, nil
	}

	if d.chosen != "" && latest != d.chosen && logger != nil {
		logger.Info("the default network interface has changed", "interface", latest, "was", d.chosen)
	}
	d.chosen = latest
	return d.chosen, d.heardOn, nil
}

func (d *defaultInterface) hear(name string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.heardOn = name
	d.heardSinceLook = true
}

// followingSocket is the membership of a group on the default interface, whichever that is.
// Until that brings a datagram, it is also a member on the interface that last brought any.
type followingSocket struct {
	network *SystemNetwork
	group   Group
	// Either may lack its socket, but not both.
	onDefault, onFormer interfaceSocket

	// count passes a datagram on to deliver, and notes that one came. It is made once, so that a drain allocates nothing.
	count   func([]byte, netip.Addr)
	deliver func([]byte, netip.Addr)
	came    bool
}

type interfaceSocket struct {
	name   string
	socket Socket
}

func (s *interfaceSocket) close() (err error) {
	if s.socket != nil {
		err = s.socket.Close()
	}
	*s = interfaceSocket{}
	return err
}

func newFollowingSocket(n *SystemNetwork, g Group) (Socket, error) {
	chosen, heardOn, err := n.defaults.names(n.Logger)
	if err != nil {
		return nil, err
	}

	s := &followingSocket{network: n, group: g}
	s.count = func(datagram []byte, from netip.Addr) {
		s.came = true
		s.deliver(datagram, from)
	}
	if heardOn != "" && heardOn != chosen {
		s.onFormer, _ = s.joinOn(heardOn) // it may have gone
	}
	s.onDefault, err = s.joinOn(chosen)
	if err != nil && s.onFormer.socket == nil {
		return nil, err
	}
	return s, nil
}

func (s *followingSocket) joinOn(name string) (interfaceSocket, error) {
	socket, err := s.network.joinOn(name, s.group)
	return interfaceSocket{name, socket}, err
}

func (s *followingSocket) Drain(deliver func([]byte, netip.Addr)) (Backlog, error) {
	s.deliver = deliver

	// The former is drained first, since it has what was sent before the default was joined.
	former, formerErr := s.drain(&s.onFormer)
	current, err := s.drain(&s.onDefault)
	if s.came {
		_ = s.onFormer.close() // nothing more is wanted of it
	}

	backlog := Backlog{Fill: max(former.Fill, current.Fill), Dropped: former.Dropped + current.Dropped}
	if err := errors.Join(formerErr, err); err != nil {
		return backlog, err
	}
	return backlog, s.follow()
}

// drain leaves in s.came whether that interface brought anything.
func (s *followingSocket) drain(on *interfaceSocket) (Backlog, error) {
	s.came = false
	if on.socket == nil {
		return Backlog{}, nil
	}

	backlog, err := on.socket.Drain(s.count)
	if s.came {
		s.network.defaults.hear(on.name)
	}
	return backlog, err
}

// follow joins on the default interface if that has changed. It fails if that leaves it with no socket.
func (s *followingSocket) follow() error {
	chosen, heardOn, err := s.network.defaults.names(s.network.Logger)
	if err != nil || chosen == s.onDefault.name {
		return err
	}

	if s.onDefault.name == heardOn {
		s.onDefault, s.onFormer = s.onFormer, s.onDefault
	}
	_ = s.onDefault.close() // nothing more is wanted of it
	s.onDefault, err = s.joinOn(chosen)
	if s.onFormer.socket != nil {
		return nil
	}
	return err
}

func (s *followingSocket) Close() error { return errors.Join(s.onFormer.close(), s.onDefault.close()) }
