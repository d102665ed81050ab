package capturetest

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket/layers"
)

const (
	ipHeader     = 20
	ipUDPHeaders = ipHeader + 8
)

// Wrap is an IPv4 packet of any protocol between the two ends of a tunnel.
func Wrap(protocol layers.IPProtocol, id uint16, body ...[]byte) []byte {
	from := netip.AddrFrom4([4]byte{198, 51, 100, 1})
	to := netip.AddrFrom4([4]byte{198, 51, 100, 2})
	return packet(protocol, id, from, to, nil, slices.Concat(body...))
}

// Fragments cuts an IPv4 packet into fragments with at most so many bytes of its body each, which must be a multiple of eight.
func Fragments(ip []byte, size int) (fragments [][]byte) {
	body := ip[ipHeader:]
	for offset := 0; offset < len(body); offset += size {
		end := min(offset+size, len(body))
		place := uint16(offset / 8)
		if end < len(body) {
			const moreFragments = 0x2000
			place |= moreFragments
		}

		fragment := slices.Concat(ip[:ipHeader], body[offset:end])
		binary.BigEndian.PutUint16(fragment[2:], uint16(len(fragment)))
		binary.BigEndian.PutUint16(fragment[6:], place)
		fragments = append(fragments, fragment)
	}
	return fragments
}

// Joined gives frames, which are in order of time, as Linux shows them after GRO. The datagrams of a group that come
// within a time of the first are one frame at the time of the last, as long as they have one size. A shorter one ends the run.
func Joined(frames []Frame, within time.Duration) (joined []Frame) {
	type run struct {
		index, size int
		began       time.Duration
	}
	runs := map[netip.Addr]run{}

	for _, f := range frames {
		if layers.IPProtocol(f.IP[9]) != layers.IPProtocolUDP {
			joined = append(joined, f)
			clear(runs)
			continue
		}

		group := netip.AddrFrom4([4]byte(f.IP[16:]))
		payload := f.IP[ipUDPHeaders:]
		r, open := runs[group]
		if !open || f.At-r.began > within || len(payload) > r.size {
			runs[group] = run{index: len(joined), size: len(payload), began: f.At}
			joined = append(joined, Frame{f.At, bytes.Clone(f.IP)})
			continue
		}

		ip := slices.Concat(joined[r.index].IP, payload)
		binary.BigEndian.PutUint16(ip[2:], uint16(len(ip)))
		binary.BigEndian.PutUint16(ip[ipHeader+4:], uint16(len(ip)-ipHeader))
		joined[r.index] = Frame{f.At, ip}
		if len(payload) < r.size {
			delete(runs, group)
		}
	}
	return joined
}
