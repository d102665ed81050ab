package catalog_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
)

const ms = time.Millisecond

var (
	announceGroup  = wire.DefaultAnnounceGroup()
	directoryGroup = wire.DirectoryGroup(announceGroup)
	sender         = parttest.Title().Sender
)

func named(name string) catalog.Entry {
	title := parttest.Title()
	title.Name = name
	return title
}

func unsealed(fragment wire.Fragment) []byte {
	return wire.DatagramSeal(wire.Key{}, 0).Datagram(nil, fragment.Header, fragment.Body)
}

// announcement is the one datagram that announces a small title.
func announcement(title catalog.Entry) []byte { return announced(title, wire.Key{}) }

func pulse(title catalog.Entry) []byte {
	return unsealed(wire.Fragment{Header: wire.Pulse(title.Content, wire.Revision(title.Marshal()))})
}

func homeGroup(n int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{239, 194, byte(n >> 8), byte(n)}), 7570)
}

func listing(name string, revision uint64, home int) wire.Listing {
	return wire.Listing{Name: name, Duration: time.Minute, Revision: revision, Home: homeGroup(home)}
}

// manyListings names its titles "0", "1" and so on, each with the home group of its number.
func manyListings(count int) (listings []wire.Listing) {
	for i := range count {
		listings = append(listings, listing(fmt.Sprint(i), 1, i))
	}
	return listings
}

type taker interface {
	Take(now time.Duration, datagram []byte, from netip.Addr)
}

// sendDirectory delivers every page of a directory at once, and returns its round.
func sendDirectory(to taker, now time.Duration, listings ...wire.Listing) (round time.Duration) {
	pages, round := wire.Directory(wire.DirectoryPage{Listings: listings}, 1316)
	for _, page := range pages {
		to.Take(now, unsealed(page), sender)
	}
	return round
}

func wantGroups(t *testing.T, when string, got []netip.AddrPort, want ...netip.AddrPort) {
	t.Helper()
	sorted := func(groups []netip.AddrPort) []netip.AddrPort {
		return slices.SortedFunc(slices.Values(groups), netip.AddrPort.Compare)
	}
	if !slices.Equal(sorted(got), sorted(want)) {
		t.Errorf("%s it is on %v, want %v", when, got, want)
	}
}

// large is a title whose announcement takes several kilobytes, because its deadlines have many points.
func large(name string) catalog.Entry {
	const packets = 100_000
	title := named(name)
	title.Size = packets * parttest.PacketSize
	title.Blocks[0].Blocks = packets / 10
	title.Reception.Groups[2].End = packets / 10 * 12
	title.Deadlines = nil
	for packet := 0; packet <= packets; packet += 100 {
		title.Deadlines = append(title.Deadlines, wire.Point{Packet: packet, Due: time.Duration(packet) * time.Second})
	}
	return title
}
