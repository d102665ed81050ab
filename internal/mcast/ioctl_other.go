//go:build !linux

package mcast

import (
	"net"
	"net/netip"
)

func allInterfaces() ([]net.Interface, error) { return net.Interfaces() }

func interfaceNamed(name string) (*net.Interface, error) { return net.InterfaceByName(name) }

func addressesOf(iface *net.Interface) ([]netip.Addr, error) {
	listed, err := iface.Addrs()
	return onlyIPv4(listed), err
}

// Speed is zero, which says that the link's speed is not known.
func Speed(string) float64 { return 0 }
