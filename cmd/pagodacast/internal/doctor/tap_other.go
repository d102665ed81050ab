//go:build !linux

package doctor

import (
	"errors"
	"net/netip"
)

// tap stands in for the packet socket that only Linux has.
type tap struct{}

func openTap(netip.AddrPort) (*tap, error) { return nil, errors.New("that needs Linux") }
func (*tap) drain(func(tappedPacket))      {}
func (*tap) close()                        {}
