package mcast

import (
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Package net learns of interfaces by netlink, which Android 11 denies to apps, as
// does systemd's RestrictAddressFamilies=. These functions then ask by ioctl.

// maxAddresses bounds the addresses that are listed by ioctl.
const maxAddresses = 1024

// allInterfaces lists the interfaces. Without netlink it finds only those that have an IPv4 address.
func allInterfaces() ([]net.Interface, error) {
	all, err := net.Interfaces()
	if err == nil {
		return all, nil
	}

	assigned, ioctlErr := assignedAddresses()
	if ioctlErr != nil {
		return nil, err
	}
	for _, a := range assigned {
		if slices.ContainsFunc(all, func(known net.Interface) bool { return known.Name == a.name }) {
			continue
		}
		if iface, err := askInterface(a.name); err == nil { // it fails if the interface has just gone
			all = append(all, *iface)
		}
	}
	return all, nil
}

func interfaceNamed(name string) (*net.Interface, error) {
	all, err := net.Interfaces()
	if err != nil {
		return askInterface(name)
	}
	if i := slices.IndexFunc(all, func(iface net.Interface) bool { return iface.Name == name }); i >= 0 {
		return &all[i], nil
	}
	return nil, unix.ENODEV
}

func addressesOf(iface *net.Interface) ([]netip.Addr, error) {
	listed, err := iface.Addrs()
	if err == nil {
		return onlyIPv4(listed), nil
	}

	assigned, err := assignedAddresses()
	var addresses []netip.Addr
	for _, a := range assigned {
		if a.name == iface.Name {
			addresses = append(addresses, a.address)
		}
	}
	return addresses, err
}

// askInterface describes an interface by ioctl. It leaves out the hardware address, which Android hides.
func askInterface(name string) (*net.Interface, error) {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return nil, err
	}
	iface := &net.Interface{Name: name}

	if err := ioctl(unix.SIOCGIFINDEX, unsafe.Pointer(request)); err != nil {
		return nil, err
	}
	iface.Index = int(request.Uint32())

	if ioctl(unix.SIOCGIFMTU, unsafe.Pointer(request)) == nil {
		iface.MTU = int(request.Uint32())
	}

	if err := ioctl(unix.SIOCGIFFLAGS, unsafe.Pointer(request)); err != nil {
		return nil, err
	}
	flagOfBit := map[uint16]net.Flags{
		unix.IFF_UP:        net.FlagUp,
		unix.IFF_RUNNING:   net.FlagRunning,
		unix.IFF_LOOPBACK:  net.FlagLoopback,
		unix.IFF_MULTICAST: net.FlagMulticast,
	}
	for bit, flag := range flagOfBit {
		if request.Uint16()&bit != 0 {
			iface.Flags |= flag
		}
	}
	return iface, nil
}

type assignedAddress struct {
	name    string
	address netip.Addr
}

// assignedAddresses lists the IPv4 addresses of all interfaces by ioctl.
func assignedAddresses() (assigned []assignedAddress, err error) {
	entries := make([]unix.Ifreq, maxAddresses)
	const entrySize = int32(unsafe.Sizeof(entries[0]))
	list := struct { // the kernel's struct ifconf
		bytes int32
		first *unix.Ifreq
	}{maxAddresses * entrySize, &entries[0]}
	if err := ioctl(unix.SIOCGIFCONF, unsafe.Pointer(&list)); err != nil {
		return nil, err
	}

	for _, entry := range entries[:list.bytes/entrySize] {
		if address, err := entry.Inet4Addr(); err == nil {
			name, _, _ := strings.Cut(entry.Name(), ":") // an alias is labelled eth0:1
			assigned = append(assigned, assignedAddress{name, netip.AddrFrom4([4]byte(address))})
		}
	}
	return assigned, nil
}

func ioctl(request uintptr, argument unsafe.Pointer) error {
	return withSpareSocket(func(fd int) error {
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), request, uintptr(argument)); errno != 0 {
			return os.NewSyscallError("ioctl", errno)
		}
		return nil
	})
}

// withSpareSocket lends a socket that is bound to nothing.
func withSpareSocket(use func(fd int) error) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return os.NewSyscallError("socket", err)
	}
	defer unix.Close(fd)
	return use(fd)
}
