package capture

import (
	"bytes"
	"math/bits"

	"github.com/gopacket/gopacket/layers"
)

// The headers are read here because gopacket's layers refuse those that a snap length has cut.

// protocol says what kind of header comes next. It is a number of 16 bits, with the registry that the number is from.
type protocol uint32

// The registries. An EtherType has none.
const (
	onLink protocol = (iota + 1) << 16
	inIP
	onUDPPort
	inPPP

	// irrelevant is what cannot hold a broadcast, and unknown is what may.
	irrelevant
	unknown
)

// The protocols that more than one header can name.
const (
	ethernet  protocol = 0x6558 // the EtherType of transparent bridging
	etherIPv4 protocol = 0x0800
	etherIPv6 protocol = 0x86dd
	vlan      protocol = 0x8100
	qinq      protocol = 0x88a8
	mpls      protocol = 0x8847
	ppp       protocol = 0x880b
	pppoe     protocol = 0x8864
	erspanII  protocol = 0x88be
	eitherIP           = onLink | protocol(layers.LinkTypeRaw)

	ipHopByHop = inIP
	ipIGMP     = inIP | 2
	ipTCP      = inIP | 6
	ipUDP      = inIP | 17
	ipRouting  = inIP | 43
	ipFragment = inIP | 44
	ipOptions  = inIP | 60
)

// header is the start of some content. It reads as zeros past its end, so only its size has to be checked, and only once.
type header []byte

func (h header) byteAt(offset int) int {
	if offset >= len(h) {
		return 0
	}
	return int(h[offset])
}

func (h header) wordAt(offset int) int { return h.byteAt(offset)<<8 | h.byteAt(offset+1) }

func (h header) etherTypeAt(offset int) protocol { return protocol(h.wordAt(offset)) }

// readHeader gives the size of a header other than IP's own, and the protocol of what follows it.
func readHeader(p protocol, h header) (next protocol, size int) {
	const longestLLC = 1500 // up to this, the EtherType's place holds a length
	if p <= longestLLC {
		return readLLC(h)
	}

	switch p {
	// What a capture begins with.
	case ethernet, onLink | protocol(layers.LinkTypeEthernet):
		return h.etherTypeAt(12), 14
	case onLink | protocol(layers.LinkTypeLinuxSLL):
		return h.etherTypeAt(14), 16
	case onLink | protocol(layers.LinkTypeLinuxSLL2):
		return h.etherTypeAt(0), 20
	case onLink | protocol(layers.LinkTypeNull), onLink | protocol(layers.LinkTypeLoop):
		return eitherIP, 4
	case eitherIP, onLink | protocol(layers.LinkTypeIPv4), onLink | protocol(layers.LinkTypeIPv6):
		if h.byteAt(0)>>4 == 6 {
			return etherIPv6, 0
		}
		return etherIPv4, 0

	// Tags and access networks.
	case vlan, qinq, 0x9100, 0x9200:
		return h.etherTypeAt(2), 4
	case 0x8926: // Cisco's VN-Tag
		return h.etherTypeAt(4), 6
	case 0x893f: // the E-Tag of 802.1BR
		return h.etherTypeAt(6), 8
	case 0x88e7: // provider backbone bridging
		return ethernet, 4
	case mpls, 0x8848, inIP | 137, onUDPPort | 6635, inPPP | 0x0281:
		return readMPLS(h)
	case pppoe, onLink | protocol(layers.LinkTypePPPEthernet):
		return ppp, 6
	case ppp, onLink | protocol(layers.LinkTypePPP), onLink | protocol(layers.LinkTypePPP_HDLC):
		return readPPP(h)
	case inPPP | 0x21:
		return etherIPv4, 0
	case inPPP | 0x57:
		return etherIPv6, 0

	// Tunnels in IP.
	case inIP | 4:
		return etherIPv4, 0
	case inIP | 41:
		return etherIPv6, 0
	case ipHopByHop, ipRouting, ipOptions:
		return inIP | protocol(h.byteAt(0)), 8 + 8*h.byteAt(1)
	case inIP | 51: // IPsec's authentication header
		return inIP | protocol(h.byteAt(0)), 8 + 4*h.byteAt(1)
	case inIP | 97: // EtherIP
		return ethernet, 2
	case inIP | 143: // Ethernet, as in SRv6
		return ethernet, 0
	case inIP | 115:
		return readL2TPv3(h, 0)
	case inIP | 47, onUDPPort | 4754:
		return readGRE(h)
	case erspanII:
		return ethernet, 8
	case 0x22eb:
		return readERSPANIII(h)

	// Tunnels in UDP.
	case ipUDP:
		return tunnelOf(h), udpHeader
	case onUDPPort | 4789, onUDPPort | 8472, onUDPPort | 4790:
		return readVXLAN(h)
	case onUDPPort | 6081: // Geneve
		return h.etherTypeAt(2), 8 + 4*(h.byteAt(0)&0x3f)
	case onUDPPort | 37008:
		return readTZSP(h)
	case onUDPPort | 1701:
		return readL2TP(h)
	case onUDPPort | 2152:
		return readGTP(h)

	// These are common, and can be long: LLDP, EAPOL, PPPoE discovery, ICMP, ICMPv6, OSPF, PIM and SCTP.
	case 0x88cc, 0x888e, 0x8863, inIP | 1, inIP | 58, inIP | 89, inIP | 103, inIP | 132:
		return irrelevant, 0
	}
	return unknown, 0
}

// tunnelOf gives the tunnel that a UDP header's ports name, or irrelevant if there is none.
func tunnelOf(udp header) protocol {
	const l2tp = onUDPPort | 1701
	from := onUDPPort | protocol(udp.wordAt(0))
	to := onUDPPort | protocol(udp.wordAt(2))

	// A broadcast may use any port.
	if bytes.HasPrefix(udp[min(udpHeader, len(udp)):], datagramStart) {
		return irrelevant
	}
	if from == l2tp { // a server answers to whichever port its client has
		return l2tp
	}
	next, _ := readHeader(to, nil) // which is unknown unless the port is a tunnel's
	if next == unknown {
		return irrelevant
	}
	return to
}

// readLLC takes 802.2, which may hold an EtherType. Otherwise it is spanning tree or the like.
func readLLC(h header) (protocol, int) {
	if bytes.HasPrefix(h, []byte{0xaa, 0xaa, 3, 0, 0, 0}) {
		return h.etherTypeAt(6), 8
	}
	return irrelevant, 0
}

func readPPP(h header) (protocol, int) {
	size := 0
	if h.wordAt(0) == 0xff03 { // HDLC's address and control
		size = 2
	}

	// A protocol's last byte is odd, so it can be sent alone.
	if h.byteAt(size)&1 == 1 {
		return inPPP | protocol(h.byteAt(size)), size + 1
	}
	return inPPP | protocol(h.wordAt(size)), size + 2
}

// readMPLS takes one label. Nothing names what follows the last: IP, or Ethernet with or without a control word.
func readMPLS(h header) (protocol, int) {
	const size, controlWord = 4, 4
	isLast := h.byteAt(2)&1 == 1
	version := h.byteAt(size) >> 4

	// An Ethernet address can begin as IP does, but its next bytes are then unlikely to be a fitting length.
	length := h.wordAt(size + totalLengthOffset)
	switch {
	case !isLast:
		return mpls, size
	case version == 4 && size+length == len(h):
		return etherIPv4, size
	case h.hasEthernetAt(size):
		return ethernet, size
	case version == 0:
		return ethernet, size + controlWord
	case version == 4, version == 6:
		return eitherIP, size
	}
	return unknown, 0
}

// hasEthernetAt guesses whether an Ethernet frame that could matter begins at an offset.
func (h header) hasEthernetAt(offset int) bool {
	switch h.etherTypeAt(offset + 12) {
	case etherIPv4:
		return h.byteAt(offset+14)>>4 == 4
	case etherIPv6, vlan, qinq, pppoe:
		return true
	}
	return false
}

func readGRE(h header) (protocol, int) {
	const checksum, key, sequence, acknowledgement = 0x8000, 0x2000, 0x1000, 0x0080
	flags := h.wordAt(0)
	size := 4 + 4*bits.OnesCount(uint(flags&(checksum|key|sequence|acknowledgement)))

	const mikroTikEoIP = 0x6400
	next := h.etherTypeAt(2)
	isERSPANI := next == erspanII && flags&sequence == 0 // which has no header of its own
	if isERSPANI || next == mikroTikEoIP {
		return ethernet, size
	}
	return next, size
}

func readERSPANIII(h header) (protocol, int) {
	size := 12
	hasSubheader := h.byteAt(11)&1 == 1
	if hasSubheader {
		size += 8
	}

	const ipFrame = 2
	if (h.byteAt(10)>>2)&0x1f == ipFrame {
		return eitherIP, size
	}
	return ethernet, size
}

// readVXLAN also takes the generic protocol extension, which names what follows.
func readVXLAN(h header) (protocol, int) {
	const size, namesNext = 8, 0x04
	if h.byteAt(0)&namesNext == 0 {
		return ethernet, size
	}

	switch h.byteAt(3) {
	case 1, 2:
		return eitherIP, size
	case 3:
		return ethernet, size
	}
	return unknown, 0
}

func readTZSP(h header) (protocol, int) {
	const ofEthernet, paddingTag, endTag = 1, 0, 1
	size := 4
	for size < len(h) && h[size] != endTag {
		if h[size] == paddingTag {
			size++
		} else {
			size += 2 + h.byteAt(size+1)
		}
	}

	if size < len(h) && h.wordAt(2) != ofEthernet {
		return unknown, 0
	}
	return ethernet, size + 1
}

func readL2TP(h header) (protocol, int) {
	const control, hasLength, hasSequence, hasOffset = 0x8000, 0x4000, 0x0800, 0x0200
	flags := h.wordAt(0)
	if flags&control != 0 {
		return irrelevant, 0
	}
	if flags&15 == 3 {
		return readL2TPv3(h, 4)
	}

	size := 6
	if flags&hasLength != 0 {
		size += 2
	}
	if flags&hasSequence != 0 {
		size += 4
	}
	if flags&hasOffset != 0 {
		size += 2 + h.wordAt(size)
	}
	return ppp, size
}

// readL2TPv3 takes a session's ID at an offset. A cookie and a sublayer may follow, whose sizes only the two ends know.
func readL2TPv3(h header, offset int) (protocol, int) {
	for size := offset + 4; size <= offset+16; size += 4 {
		if h.hasEthernetAt(size) {
			return ethernet, size
		}
	}
	return unknown, 0
}

func readGTP(h header) (protocol, int) {
	const userData, hasOptions, hasExtension = 255, 0x07, 0x04
	flags := h.byteAt(0)
	if h.byteAt(1) != userData {
		return irrelevant, 0
	}
	if flags&hasOptions == 0 {
		return eitherIP, 8
	}

	// The last byte of the options, and of each extension, says whether another follows.
	size := 12
	for flags&hasExtension != 0 && h.byteAt(size-1) != 0 {
		size += 4 * max(h.byteAt(size), 1)
	}
	return eitherIP, size
}
