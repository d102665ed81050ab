package mcast

import (
	"math"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Speed is the bits a second of an interface's link, or zero if its driver does not say, as those of loopback and Wi-Fi do not.
// It asks by ioctl, because /sys may show the interfaces of another network namespace.
func Speed(iface string) float64 {
	var settings struct { // the kernel's struct ethtool_cmd
		command   uint32
		_         [8]byte
		speedLow  uint16
		_         [14]byte
		speedHigh uint16
		_         [14]byte
	}
	settings.command = unix.ETHTOOL_GSET

	var request struct { // the kernel's struct ifreq
		name [unix.IFNAMSIZ]byte
		data unsafe.Pointer
		_    [24]byte
	}
	copy(request.name[:unix.IFNAMSIZ-1], iface)
	request.data = unsafe.Pointer(&settings)
	if ioctl(unix.SIOCETHTOOL, unsafe.Pointer(&request)) != nil {
		return 0
	}

	megabits := uint32(settings.speedHigh)<<16 | uint32(settings.speedLow)
	if megabits == math.MaxUint32 || megabits == math.MaxUint16 { // not known
		return 0
	}
	return float64(megabits) * 1e6
}
