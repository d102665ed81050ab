package capture

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture/capturetest"
)

// fragments4 gives the Ethernet frames of an IPv4 packet's fragments.
func fragments4(ip []byte, size int) (frames [][]byte) {
	for _, fragment := range capturetest.Fragments(ip, size) {
		frames = append(frames, eth("0800")(fragment))
	}
	return frames
}

// fragments6 gives those of an IPv6 packet that carries it.
func fragments6(ip []byte, id, size int) (frames [][]byte) {
	for offset := 0; offset < len(ip); offset += size {
		end := min(offset+size, len(ip))
		place := offset
		if end < len(ip) {
			place++ // more follow
		}
		frames = append(frames, wrap(ip[offset:end], eth("86dd"), ip6(44), fixed(fmt.Sprintf("04 00 %04x %08x", place, id))))
	}
	return frames
}

// fragmenters each cut a datagram into three frames.
var fragmenters = map[string]func(id uint16, datagram []byte) [][]byte{
	"IPv4": func(id uint16, datagram []byte) [][]byte {
		return fragments4(capturetest.UDP(group, id, datagram), 552)
	},
	"IPv6": func(id uint16, datagram []byte) [][]byte {
		return fragments6(capturetest.UDP(group, id, datagram), int(id), 552)
	},
	"ERSPAN": func(id uint16, datagram []byte) [][]byte {
		return fragments4(capturetest.Wrap(layers.IPProtocolGRE, id, wrap(capturetest.UDP(group, id, datagram), greERSPAN, inner)), 552)
	},
}

func TestFragmentsArePutTogether(t *testing.T) {
	// In an order, a to c are the fragments of the datagram 1, and d to f those of 2. The letters x to z are those of 3,
	// which has the ID of 1.
	for order, want := range map[string]struct {
		positions  string
		incomplete int64
	}{
		"abc":       {"1", 0},
		"cba":       {"1", 0},
		"adfbec":    {"21", 0},
		"aabbcc":    {"1", 0},
		"abcabc":    {"1", 0},
		"acdef":     {"2", 1},
		"ad":        {"", 2},
		"abcxyz":    {"13", 0},
		"abxyz":     {"3", 1},
		"aabbccxyz": {"13", 0},
	} {
		for name, cut := range fragmenters {
			t.Run(name+" "+order, func(t *testing.T) {
				all := slices.Concat(cut(1, dataAt(1)), cut(2, dataAt(2)), cut(1, dataAt(3)))
				var frames [][]byte
				for _, letter := range []byte(order) {
					frames = append(frames, all[bytes.IndexByte([]byte("abcdefxyz"), letter)])
				}

				packets, facts := read(t, asIs, frames...)
				var positions string
				for _, p := range packets {
					if p.Kind == Datagram {
						position := uint64(p.Payload[len(p.Payload)-1])
						positions += fmt.Sprint(position)
						check(t, "whether the payload is right", bytes.Equal(p.Payload, dataAt(position)), true)
					}
				}
				var incomplete int64
				for _, u := range facts.Unread {
					incomplete += u.Count
				}
				check(t, "what came", positions, want.positions)
				check(t, "the count of incomplete packets", incomplete, want.incomplete)
			})
		}
	}
}

func TestWiresharkPutsTheSameFragmentsTogether(t *testing.T) {
	frames := slices.Concat(fragmenters["IPv4"](1, dataAt(1)), fragmenters["IPv6"](2, dataAt(2)), fragmenters["ERSPAN"](3, dataAt(3)))
	got := dissected(t, asIs.File(t, atOnce(frames)), []string{"pagodacast.position", "pagodacast.damaged"})
	check(t, "what Wireshark finds", fmt.Sprint(got), "map[pagodacast.position:[1 2 3]]")
}

func TestFragmentsThatASnapLengthCutsGiveTheirDatagramsStart(t *testing.T) {
	snapped := capturetest.Format{Link: layers.LinkTypeEthernet, Snap: 256}
	for name, cut := range fragmenters {
		got, _ := read(t, snapped, cut(1, dataAt(1))...)
		if len(got) != 1 {
			t.Fatalf("%s: %d packets, want 1", name, len(got))
		}
		check(t, name+"'s length", got[0].Length, len(dataAt(1)))
		check(t, name+"'s payload being a start", bytes.HasPrefix(dataAt(1), got[0].Payload), true)
	}
}

func TestAnIncompletePacketIsDatedByItsFirstFragment(t *testing.T) {
	pieces := capturetest.Fragments(capturetest.UDP(group, 1, dataAt(1)), 1000)
	file := capturetest.Format{}.File(t, []capturetest.Frame{{At: 0, IP: pieces[0]}, {At: 3 * time.Second, IP: pieces[1]}})
	packets, facts, _ := readAll(bytes.NewReader(file))
	check(t, "the first packet's kind", packets[0].Kind, Unread)
	check(t, "its time", packets[0].At-packets[0].Age, facts.First)
}

func TestFragmentsThatNeverEndTakeBoundedMemory(t *testing.T) {
	for _, size := range []int{8, 60_000} {
		r := newReader(nil)
		f := fragment{content: content{data: make([]byte, size), length: size}}
		for id := range min(2*maxAssemblies, 2*maxFragmentBytes/size) {
			r.fragments.add(packetID{id: uint32(id)}, f, 0)
		}
		for f.offset = range 2 * maxFragments {
			r.fragments.add(packetID{}, f, 0)
		}

		if len(r.fragments.byID) > maxAssemblies {
			t.Errorf("%d packets are kept", len(r.fragments.byID))
		}
		if r.fragments.bytes > maxFragmentBytes+size {
			t.Errorf("%d bytes are kept", r.fragments.bytes)
		}
		if kept := len(r.fragments.byID[packetID{}].fragments); kept > maxFragments {
			t.Errorf("%d fragments of one packet are kept", kept)
		}
	}
}
