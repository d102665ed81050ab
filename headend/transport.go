package headend

import (
	"errors"
	"net/netip"

	"github.com/pagodacast/pagodacast/internal/mcast/send"
)

// Transport carries datagrams to multicast groups.
//
// One that has a method Source() netip.Addr, as a network interface's does, tells a
// broadcast which address it sends from. When that changes, so do announced URLs that name it.
type Transport interface {
	// Queue copies a datagram, to be sent by the next Flush at the latest.
	Queue(to netip.AddrPort, datagram []byte)
	// Flush sends what is queued. An error loses datagrams but does not end the broadcast.
	Flush() error
	Close() error
}

// InterfaceOptions say how datagrams leave a network interface.
type InterfaceOptions struct {
	// TTL is one more than the routers to cross.
	TTL int
	// DSCP marks every datagram with a class of service from 0 to 63, such as 34 for AF41.
	DSCP int
	// Source, if valid, is the only one of the interface's addresses to send from. By default it is
	// the first outside 169.254.0.0/16, and follows the interface when that is given another.
	Source netip.Addr
}

// OpenInterface is [OpenInterfaceWith] for a TTL alone.
func OpenInterface(name string, ttl int) (Transport, error) {
	return OpenInterfaceWith(name, InterfaceOptions{TTL: ttl})
}

// OpenInterfaceWith is the [Transport] of a network interface.
func OpenInterfaceWith(name string, o InterfaceOptions) (Transport, error) {
	if name == "" {
		return nil, errors.New("name the interface to broadcast on; there is no default, so that no network is flooded by accident")
	}

	conn, err := send.OpenWith(name, send.Options(o))
	if err != nil {
		return nil, err
	}
	return conn, nil
}
