package catalog_test

import (
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
)

func TestOffsetsAndPlayingTimes(t *testing.T) {
	// The title plays a packet of four bytes every 100 ms, and its last packet is short.
	title := parttest.Title()
	title.Size--
	for position, want := range map[time.Duration]int64{-1: 0, 0: 0, 1: 4, 100 * ms: 4, 100*ms + 1: 8, time.Hour: title.Size} {
		if got := title.OffsetAt(position); got != want {
			t.Errorf("the offset at %v is %d, want %d", position, got, want)
		}
	}
	for offset, want := range map[int64]time.Duration{-9: 0, 3: 0, 4: 100 * ms, title.Size - 1: 9900 * ms, title.Size: 10 * time.Second} {
		if got := title.TimeAt(offset); got != want {
			t.Errorf("the time at %d is %v, want %v", offset, got, want)
		}
	}
	if offset, length := title.Extent(98, 100); offset != 392 || length != 7 {
		t.Errorf("the last two packets are %d bytes from %d", length, offset)
	}
}

func TestTheDatagramSizeIsThatOfTheTitlesPackets(t *testing.T) {
	title := parttest.Title()
	key, _ := wire.ParseKey(wire.NewKeyText())
	for _, key := range []wire.Key{{}, key} {
		datagram := wire.DatagramSeal(key, title.Content).Datagram(nil, wire.Header{Content: title.Content}, parttest.Payload(0))
		if got := title.DatagramSize(key); got != len(datagram) {
			t.Errorf("it expects %d bytes, and %d are sent", got, len(datagram))
		}
	}
}

func TestAnyDifferenceInBytesOrPacketsMakesAnotherFile(t *testing.T) {
	title := parttest.Title()
	for name, change := range map[string]func(*catalog.Entry){
		"hash":        func(e *catalog.Entry) { e.SHA256[0]++ },
		"size":        func(e *catalog.Entry) { e.Size-- },
		"packet size": func(e *catalog.Entry) { e.PacketSize++ },
	} {
		other := parttest.Title()
		change(&other)
		if title.SameFile(&other) {
			t.Errorf("one with another %s is taken for the same file", name)
		}
	}
}
