package capture

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture/capturetest"
	"github.com/pagodacast/pagodacast/internal/wire"
)

var (
	noSeal *wire.Seal
	// asIs writes Ethernet frames that a test has made itself.
	asIs = capturetest.Format{Link: layers.LinkTypeEthernet}
	join = capturetest.IGMP(box, []byte{0x16, 0, 0, 0, 239, 1, 2, 3})
)

// dataAt is a datagram of a broadcast with that position.
func dataAt(position uint64) []byte {
	return noSeal.Datagram(nil, wire.Header{Position: position}, bytes.Repeat([]byte{byte(position)}, wire.DefaultPacketSize))
}

// A wrapper puts a header before some bytes.
type wrapper func(inner []byte) []byte

// wrap applies wrappers, of which the first is the outermost.
func wrap(inner []byte, wrappers ...wrapper) []byte {
	for _, w := range slices.Backward(wrappers) {
		inner = w(inner)
	}
	return inner
}

// fixed is a header in hexadecimal.
func fixed(text string) wrapper {
	header := must(hex.DecodeString(strings.ReplaceAll(text, " ", "")))
	return func(inner []byte) []byte { return slices.Concat(header, inner) }
}

// counted is a header with a %04x for the length of what follows it, plus some bytes.
func counted(format string, plus int) wrapper {
	return func(inner []byte) []byte { return fixed(fmt.Sprintf(format, len(inner)+plus))(inner) }
}

// eth is an Ethernet header to a multicast address, up to its EtherType.
func eth(rest string) wrapper { return fixed("01005e010203 020000000001" + rest) }

func ip4(protocol layers.IPProtocol) wrapper {
	return func(inner []byte) []byte { return capturetest.Wrap(protocol, 0, inner) }
}

func ip6(protocol layers.IPProtocol) wrapper {
	const address = "20010db8 00000000 00000000 000000"
	return counted(fmt.Sprintf("60000000 %%04x %02x 40 %s01 %s02", uint8(protocol), address, address), 0)
}

func udp(port int) wrapper { return counted(fmt.Sprintf("c000 %04x %%04x 0000", port), udpHeader) }

func inIPv4(protocol layers.IPProtocol, rest ...wrapper) []wrapper {
	return append([]wrapper{eth("0800"), ip4(protocol)}, rest...)
}

func inUDP(port int, rest ...wrapper) []wrapper {
	return inIPv4(layers.IPProtocolUDP, append([]wrapper{udp(port)}, rest...)...)
}

var (
	inner     = eth("0800")
	session   = counted("1100 0001 %04x", 0)
	greERSPAN = fixed("1000 88be 00000001  1001 0001 00000000")
	vxlan     = fixed("08000000 00000100")
)

// wrappings put an IPv4 packet into an Ethernet frame.
var wrappings = map[string][]wrapper{
	"QinQ":                     {eth("88a8 0001 8100 0002 0800")},
	"old QinQ":                 {eth("9100 0001 8100 0002 0800")},
	"VN-Tag":                   {eth("8926 00010002 0800")},
	"E-Tag":                    {eth("893f 000000010000 0800")},
	"backbone bridging":        {eth("88a8 0001 88e7 00000001"), inner},
	"SNAP":                     {eth(""), counted("%04x", 0), fixed("aaaa03 000000 0800")},
	"PPPoE":                    {eth("8100 0007 8864"), session, fixed("0021")},
	"PPPoE, short protocol":    {eth("8864"), session, fixed("21")},
	"MPLS":                     {eth("8847 00010040 00011140")},
	"MPLS multicast":           {eth("8848 00011140")},
	"pseudowire":               {eth("8847 00011140 00000000"), inner},
	"bare pseudowire":          {eth("8847 00011140"), inner},
	"IP in IP":                 inIPv4(4),
	"IP in IPv6":               {eth("86dd"), ip6(60), fixed("04 00 040104 010100")},
	"IPv6 in IP":               inIPv4(41, ip6(4)),
	"SRv6":                     {eth("86dd"), ip6(43), fixed("8f 02 04 00 00 00 0000" + strings.Repeat("20", 16)), inner},
	"authentication header":    inIPv4(51, fixed("04 04 0000 00000100 00000001"+strings.Repeat("aa", 12))),
	"EtherIP":                  inIPv4(97, fixed("3000"), inner),
	"MPLS in IP":               inIPv4(137, fixed("00011140")),
	"GRE":                      inIPv4(47, fixed("0000 0800")),
	"GRE with every option":    inIPv4(47, fixed("b000 0800 00000000 00000001 00000002")),
	"transparent bridging":     inIPv4(47, fixed("2000 6558 00000100"), inner),
	"PPTP":                     inIPv4(47, counted("3081 880b %04x 0001 00000001 00000001", 0), fixed("ff03 0021")),
	"EoIP":                     inIPv4(47, counted("2001 6400 %04x 0100", 0), inner),
	"ERSPAN I":                 inIPv4(47, fixed("0000 88be"), inner),
	"ERSPAN II":                inIPv4(47, greERSPAN, inner),
	"ERSPAN III":               inIPv4(47, fixed("1000 22eb 00000001  2001 0001 00000000 0000 0000"), inner),
	"ERSPAN III, subheader":    inIPv4(47, fixed("1000 22eb 00000001  2001 0001 00000000 0000 0001 0c000000 00000000"), inner),
	"ERSPAN III of IP":         inIPv4(47, fixed("1000 22eb 00000001  2001 0001 00000000 0000 0800")),
	"ERSPAN in IPv6":           {eth("86dd"), ip6(47), greERSPAN, inner},
	"ERSPAN of PPPoE in VXLAN": inIPv4(47, greERSPAN, inner, ip4(17), udp(4789), vxlan, eth("8864"), session, fixed("0021")),
	"GRE in UDP":               inUDP(4754, fixed("0000 0800")),
	"MPLS in UDP":              inUDP(6635, fixed("00011140")),
	"VXLAN":                    inUDP(4789, vxlan, inner),
	"VXLAN of Linux":           inUDP(8472, vxlan, inner),
	"VXLAN-GPE":                inUDP(4790, fixed("0c000001 00000100")),
	"Geneve":                   inUDP(6081, fixed("0200 6558 00000100 ffff0101 00000000"), inner),
	"TZSP":                     inUDP(37008, fixed("01 00 0001 00 2902054e 01"), inner),
	"L2TP":                     inUDP(1701, fixed("0002 0001 0001 ff03 0021")),
	"L2TP with every option":   inUDP(1701, counted("4a02 %04x 0001 0001 0000 0000 0002 0000", 16), fixed("0021")),
	"L2TPv3":                   inUDP(1701, fixed("0003 0000 00000001"), inner),
	"L2TPv3 in IP, cookie":     inIPv4(115, fixed("00000001 1122334455667788 40000001"), inner),
	"GTP-U":                    inUDP(2152, counted("30 ff %04x 00000001", 0)),
	"GTP-U with an extension":  inUDP(2152, counted("34 ff %04x 00000001", 0), fixed("0000 00 85 01 0009 00")),
}

// otherLinks are the headers of the link types that capturetest does not make.
var otherLinks = map[layers.LinkType]wrapper{
	layers.LinkTypeLoop:     fixed("00000002"),
	layers.LinkTypeRaw:      fixed(""),
	layers.LinkTypePPP:      fixed("ff03 0021"),
	layers.LinkTypePPP_HDLC: fixed("ff03 0021"),
	layers.LinkTypeIPv6:     ip6(4),
}

func TestEveryWrappingIsTakenOff(t *testing.T) {
	for name, wrappers := range wrappings {
		t.Run(name, func(t *testing.T) { checkUnwrapped(t, asIs, wrappers...) })
	}
	for link, header := range otherLinks {
		t.Run(link.String(), func(t *testing.T) { checkUnwrapped(t, capturetest.Format{Link: link}, header) })
	}
}

func checkUnwrapped(t *testing.T, format capturetest.Format, wrappers ...wrapper) {
	for _, format.Snap = range []int{0, 256} {
		got, facts := read(t, format, wrap(join, wrappers...), wrap(capturetest.UDP(group, 9, dataAt(1)), wrappers...))
		if len(got) != 2 {
			t.Fatalf("with a snap length of %d there are %d packets, want 2: %+v", format.Snap, len(got), facts)
		}

		check(t, "the report's sender", got[0].From.Addr(), box)
		check(t, "the report's records", fmt.Sprint(got[0].Records), fmt.Sprint([]Record{{Change: Either, Group: group.Addr()}}))
		check(t, "the datagram's group", got[1].To, group)
		check(t, "the datagram's ID", got[1].ID, 9)
		check(t, "the datagram's length", got[1].Length, len(dataAt(1)))
		check(t, "whether the datagram is whole", bytes.Equal(got[1].Payload, dataAt(1)), format.Snap == 0)
	}
}

// The frames above are written from the specifications, and so is the code. Wireshark is a second opinion on both.
func TestWiresharkReadsTheSameWrappings(t *testing.T) {
	// Wireshark does not know these, or has to be told what they hold.
	unknownToIt := []string{"ERSPAN III of IP", "L2TPv3", "L2TPv3 in IP, cookie", "VXLAN of Linux", "bare pseudowire"}

	var file bytes.Buffer
	writer := pcapgo.NewWriter(&file)
	if err := writer.WriteFileHeader(1<<16, layers.LinkTypeEthernet); err != nil {
		t.Fatal(err)
	}
	names := slices.Sorted(maps.Keys(wrappings))
	for i, name := range names {
		frame := wrap(capturetest.UDP(group, 9, dataAt(uint64(i))), wrappings[name]...)
		if err := writer.WritePacket(gopacket.CaptureInfo{CaptureLength: len(frame), Length: len(frame)}, frame); err != nil {
			t.Fatal(err)
		}
	}

	positions := dissected(t, file.Bytes(), []string{"pagodacast.position"})["pagodacast.position"]
	for i, name := range names {
		if !slices.Contains(positions, fmt.Sprint(i)) && !slices.Contains(unknownToIt, name) {
			t.Errorf("Wireshark finds no datagram in %s", name)
		}
	}
}

func TestABroadcastMayUseATunnelsPort(t *testing.T) {
	to := netip.AddrPortFrom(group.Addr(), 4789)
	got, _ := read(t, capturetest.Format{}, capturetest.UDP(to, 0, dataAt(1)))
	if len(got) != 1 || got[0].To != to {
		t.Errorf("the packets are %+v", got)
	}
}

func TestWhatCannotBeReadIsCountedWithItsReason(t *testing.T) {
	ip := capturetest.UDP(group, 9, dataAt(1))
	for why, c := range map[string]struct {
		format capturetest.Format
		frame  []byte
	}{
		"link type 105 is not understood":               {capturetest.Format{Link: layers.LinkTypeIEEE802_11}, ip},
		"EtherType 0x88e5 is not understood":            {asIs, eth("88e5")(ip)},
		"IP protocol 50 is not understood":              {asIs, wrap(ip, inIPv4(50)...)},
		"PPP protocol 0x00fd is not understood":         {asIs, wrap(ip, eth("8864"), session, fixed("00fd"))},
		"the tunnel on UDP port 9999 is not understood": {asIs, wrap(ip, inUDP(9999, vxlan, inner)...)},
		whyTooDeep: {asIs, wrap(ip, inIPv4(4, slices.Repeat([]wrapper{ip4(4)}, maxHeaders)...)...)},
		whyCut:     {capturetest.Format{Link: layers.LinkTypeEthernet, Snap: 46}, wrap(ip, wrappings["ERSPAN II"]...)},
	} {
		got, facts := read(t, c.format, c.frame)
		check(t, "what is unread", fmt.Sprint(facts.Unread), fmt.Sprint([]UnreadFrames{{why, 1}}))
		if len(got) != 1 || got[0].Kind != Unread {
			t.Errorf("%s: the packets are %+v", why, got)
		}
	}
}

func TestOtherTrafficIsNotCountedAsUnread(t *testing.T) {
	long := make([]byte, 1000)
	for name, frame := range map[string][]byte{
		"ARP":                        eth("0806")(make([]byte, 46)),
		"a switch's own short frame": eth("8899")(make([]byte, 46)),
		"LLDP":                       eth("88cc")(long),
		"spanning tree":              eth("03eb 424203")(long),
		"ICMP that quotes multicast": wrap(capturetest.UDP(group, 9, dataAt(1)), inIPv4(1, fixed("03030000 00000000"))...),
		"QUIC":                       wrap(long, inUDP(443)...),
		"TCP in IPv6":                wrap(long, eth("86dd"), ip6(6)),
	} {
		got, facts := read(t, asIs, frame)
		if len(got) > 0 {
			t.Errorf("%s gives %+v and %+v", name, got, facts.Unread)
		}
	}
}

func TestJoinedDatagramsAreCutApart(t *testing.T) {
	idle := noSeal.Datagram(nil, wire.Header{Flags: wire.FlagIdle}, nil)
	seal := wire.DatagramSeal(must(wire.ParseKey(wire.NewKeyText())), 0)
	sealed := seal.Datagram(nil, wire.Header{}, make([]byte, wire.MaxPacketSize))
	filmOfACapture := noSeal.Datagram(nil, wire.Header{}, bytes.Repeat(idle, 20))
	damaged := dataAt(1)
	damaged[100]++

	for name, datagrams := range map[string][][]byte{
		"data":                        {dataAt(1), dataAt(2), dataAt(3)},
		"sealed, of the largest size": {sealed, sealed},
		"idle":                        {idle, idle, idle},
		"a shorter last":              {dataAt(1), dataAt(2), idle},
		"a damaged first":             {damaged, dataAt(2)},
		"one that holds others":       {filmOfACapture},
		"two that hold others":        {filmOfACapture, filmOfACapture},
	} {
		t.Run(name, func(t *testing.T) {
			got, _ := read(t, capturetest.Format{}, capturetest.UDP(group, 9, slices.Concat(datagrams...)))
			if len(got) != len(datagrams) {
				t.Fatalf("%d datagrams, want %d", len(got), len(datagrams))
			}
			for i, p := range got {
				check(t, "whether the payload is right", bytes.Equal(p.Payload, datagrams[i]), true)
				check(t, "the length", p.Length, len(datagrams[i]))
				check(t, "the ID", p.ID, uint16(9+i))
			}
		})
	}
}

func TestTheLastDatagramThatASnapLengthShowsStandsForTheRest(t *testing.T) {
	ip := capturetest.UDP(group, 9, slices.Concat(dataAt(1), dataAt(2), dataAt(3), dataAt(4)))
	got, _ := read(t, capturetest.Format{Snap: 2000}, ip)
	if len(got) != 2 {
		t.Fatalf("%d datagrams, want 2", len(got))
	}
	check(t, "the last one's length", got[1].Length, 3*len(dataAt(1)))
}

func TestASegmentTooLongForItsHeaderHasTheFramesLength(t *testing.T) {
	ip := capturetest.TCP(80, box, 100_000)
	binary.BigEndian.PutUint16(ip[totalLengthOffset:], 0)
	got, _ := read(t, capturetest.Format{Snap: 256}, ip)
	if len(got) != 1 || got[0].Length != 100_000 {
		t.Errorf("the packets are %+v", got)
	}
}

func FuzzFrames(f *testing.F) {
	ip := capturetest.UDP(group, 9, slices.Concat(dataAt(1)[:30], dataAt(2)[:30]))
	for _, wrappers := range wrappings {
		f.Add(wrap(ip, wrappers...), wrap(join, wrappers...), uint8(0))
	}
	for _, pair := range [][][]byte{fragments4(ip, 40), fragments6(ip, 1, 48)} {
		f.Add(pair[1], pair[0], uint8(0))
	}

	f.Fuzz(func(t *testing.T, first, second []byte, snap uint8) {
		// No buffers of a file are made, so that there are many more tries.
		r := newReader(nil)
		for _, frame := range [][]byte{first, second, first} {
			r.unwrap(layers.LinkTypeEthernet, content{data: frame[:max(len(frame)-int(snap), 0)], length: len(frame)})
		}
		r.fragments.expire(time.Hour)

		check(t, "the bytes of fragments left", r.fragments.bytes, 0)
		for _, p := range r.queue {
			if len(p.Payload) > p.Length {
				t.Fatalf("%d bytes of payload, and a length of %d", len(p.Payload), p.Length)
			}
		}
	})
}
