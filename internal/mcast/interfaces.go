package mcast

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
)

// ErrInterface marks a network interface that is missing or cannot carry multicast.
var ErrInterface = errors.New("unusable network interface")

// Choose checks the named interface. Given no name it picks the default route's
// interface, else the first other that has an IPv4 address, else loopback.
func Choose(name string) (string, error) {
	if name != "" {
		if _, err := Lookup(name); err != nil {
			return "", err
		}
		return name, nil
	}

	candidates, err := Usable()
	if err != nil {
		return "", err
	}
	loopback, loopbackErr := Loopback()

	for _, candidate := range slices.Concat(defaultRoutes(), candidates) {
		if candidate == loopback || !slices.Contains(candidates, candidate) {
			continue
		}
		if _, err := Address(candidate); err == nil {
			return candidate, nil
		}
	}
	return loopback, loopbackErr
}

// Usable names the interfaces that are up and can carry multicast.
func Usable() ([]string, error) {
	return namesWhere(func(iface *net.Interface) bool { return defect(iface) == "" })
}

// Loopback returns the name of the loopback interface.
func Loopback() (string, error) {
	names, err := namesWhere(func(iface *net.Interface) bool { return iface.Flags&net.FlagLoopback != 0 })
	if err != nil {
		return "", err
	}
	if len(names) == 0 {
		return "", unusable("loopback", "does not exist")
	}
	return Choose(names[0])
}

// Address returns the first IPv4 address of the named interface.
func Address(name string) (netip.Addr, error) {
	iface, err := Lookup(name)
	if err != nil {
		return netip.Addr{}, err
	}

	addresses, err := addressesOf(iface)
	if err != nil {
		return netip.Addr{}, fmt.Errorf("list the addresses of %q: %w", name, err)
	}
	if len(addresses) == 0 {
		return netip.Addr{}, fmt.Errorf("%w: %q has no IPv4 address; give it one or use another", ErrInterface, name)
	}
	return addresses[0], nil
}

func onlyIPv4(listed []net.Addr) (addresses []netip.Addr) {
	for _, address := range listed {
		if network, ok := address.(*net.IPNet); ok && network.IP.To4() != nil {
			addresses = append(addresses, netip.AddrFrom4([4]byte(network.IP.To4())))
		}
	}
	return addresses
}

func namesWhere(match func(*net.Interface) bool) ([]string, error) {
	all, err := allInterfaces()
	if err != nil {
		return nil, fmt.Errorf("list network interfaces: %w", err)
	}

	var names []string
	for _, iface := range all {
		if match(&iface) {
			names = append(names, iface.Name)
		}
	}
	return names, nil
}

// Lookup finds an interface that can carry multicast. Unlike package net it needs no netlink.
func Lookup(name string) (*net.Interface, error) {
	iface, err := interfaceNamed(name)
	if err != nil {
		return nil, unusable(name, "does not exist")
	}
	if reason := defect(iface); reason != "" {
		return nil, unusable(name, reason)
	}
	return iface, nil
}

// defect says why an interface cannot be used, if it cannot. Linux's loopback
// carries multicast without the flag.
func defect(iface *net.Interface) string {
	switch {
	case iface.Flags&net.FlagUp == 0:
		return "is down"
	case iface.Flags&(net.FlagMulticast|net.FlagLoopback) == 0:
		return "has no multicast"
	}
	return ""
}

// unusable is the error for an interface that cannot be used. It names those that can.
func unusable(name, reason string) error {
	names, err := Usable()
	if err != nil {
		return err
	}
	if len(names) == 0 {
		return fmt.Errorf("%w: %q %s, and no other is up; bring one up", ErrInterface, name, reason)
	}
	return fmt.Errorf("%w: %q %s; use one of: %s", ErrInterface, name, reason, strings.Join(names, ", "))
}
