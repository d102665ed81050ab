package wire

// The range of a path's MTU, which is the longest IP packet that it carries.
const (
	// MinMTU is what every IPv4 host must take.
	MinMTU = 576
	// EthernetMTU is assumed unless another is given. No datagram needs more.
	EthernetMTU = 1500
)

// MTUFor is the MTU that a datagram with a body of this many bytes needs.
func MTUFor(body int, sealed bool) int {
	if sealed {
		body += SealOverhead
	}
	return IPAndUDPHeaders + HeaderSize + body
}

// BodyWithin is the longest body that fits an MTU. It always leaves room for a
// seal, so that a plan does not depend on whether there is a key.
func BodyWithin(mtu int) int { return min(mtu, EthernetMTU) - MTUFor(0, true) }
