package send

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/pagodacast/pagodacast/internal/mcast"
)

// A SourceError says that an interface lacks the address that was asked for.
type SourceError struct {
	Wanted netip.Addr
	Has    []netip.Addr
}

func (e *SourceError) Error() string {
	var has []string
	for _, address := range e.Has {
		has = append(has, address.String())
	}
	return fmt.Sprintf("the interface cannot send from %v; it has %s", e.Wanted, strings.Join(has, " and "))
}

// ChooseSource returns wanted if the interface has that address. With none wanted it is the interface's
// first IPv4 address, passing over 169.254.0.0/16, which routers do not forward and boxes cannot reach.
func ChooseSource(name string, wanted netip.Addr) (netip.Addr, error) {
	first, err := mcast.Address(name)
	if err != nil {
		return netip.Addr{}, err
	}
	all, err := addresses(name)
	if err != nil {
		return netip.Addr{}, fmt.Errorf("list the addresses of %q: %w", name, err)
	}

	wanted = wanted.Unmap()
	if wanted.IsValid() {
		if !slices.Contains(all, wanted) {
			return netip.Addr{}, &SourceError{Wanted: wanted, Has: all}
		}
		return wanted, nil
	}

	for _, address := range all {
		if !address.IsLinkLocalUnicast() {
			return address, nil
		}
	}
	return first, nil
}

// addresses lists the IPv4 addresses of an interface.
func addresses(name string) (all []netip.Addr, err error) {
	iface, err := net.InterfaceByName(name)
	if err != nil {
		return nil, err
	}
	listed, err := iface.Addrs()
	for _, address := range listed {
		if network, ok := address.(*net.IPNet); ok && network.IP.To4() != nil {
			all = append(all, netip.AddrFrom4([4]byte(network.IP.To4())))
		}
	}
	return all, err
}
