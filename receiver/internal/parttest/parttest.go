// Package parttest is the small title on which the receiver's parts are tested.
package parttest

import (
	"bytes"
	"crypto/sha256"
	"net/netip"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/buffer"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

// The title is ten blocks, each of ten data packets and two of parity, and plays a block a second.
const (
	Packets    = 100
	PacketSize = 4
	// Room is a cap under which all of it fits.
	Room = 120
)

// Payload is a data packet: its number, four times.
func Payload(packet int) []byte { return bytes.Repeat([]byte{byte(packet)}, PacketSize) }

// Bytes is the data packets first to end-1.
func Bytes(first, end int) (data []byte) {
	for packet := first; packet < end; packet++ {
		data = append(data, Payload(packet)...)
	}
	return data
}

// Coded is a data packet's place in the coded stream.
func Coded(packet int) int { return packet/10*12 + packet%10 }

// Title has three groups. The first two are joined at once and carry blocks 0 to 1
// and 2 to 4. The third carries the rest, and must flow 2 s after the origin.
func Title() catalog.Entry {
	group := func(n byte, first, end int, join time.Duration) wire.Group {
		const tick = 50 * time.Millisecond
		addr := netip.AddrPortFrom(netip.AddrFrom4([4]byte{239, 193, 0, n}), 7571)
		return wire.Group{Addr: addr, First: first, End: end, Tick: tick, Span: time.Duration(end-first) * tick, Join: join}
	}

	return catalog.Entry{
		Sender: netip.MustParseAddr("192.0.2.1"),
		Announcement: wire.Announcement{
			Name:       "film",
			Content:    1,
			Size:       Packets * PacketSize,
			SHA256:     sha256.Sum256(Bytes(0, Packets)),
			PacketSize: PacketSize,
			Blocks:     []wire.BlockRun{{Blocks: 10, Data: 10, Parity: 2}},
			Deadlines:  wire.ConstantRate(Packets, 10*time.Second),
			Reception: wire.Reception{
				Delay:      1400 * time.Millisecond,
				Margin:     200 * time.Millisecond,
				JoinLead:   100 * time.Millisecond,
				LossPPM:    10_000,
				PeakBuffer: 50,
				Groups:     []wire.Group{group(1, 0, 24, 0), group(2, 24, 60, 0), group(3, 60, 120, 2*time.Second)},
			},
		},
	}
}

// Buffer is an empty buffer for the title, with room for that many packets.
func Buffer(t testing.TB, room int) *buffer.Buffer { return newBuffer(t, room, false) }

// Rewinding is such a buffer that keeps what it has played.
func Rewinding(t testing.TB, room int) *buffer.Buffer { return newBuffer(t, room, true) }

func newBuffer(t testing.TB, room int, rewind bool) *buffer.Buffer {
	title := Title()
	limit := int64(room) * PacketSize
	b, err := buffer.New(&title.Announcement, demux.NewMemoryStore(PacketSize, limit), limit, rewind)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = b.Close() })
	return b
}

// Load gives a buffer the data packets first to end-1, as a round of loading does.
func Load(t testing.TB, b *buffer.Buffer, first, end int) {
	for packet := first; packet < end; packet++ {
		if _, err := b.LoadCoded(Coded(packet), Payload(packet)); err != nil {
			t.Fatal(err)
		}
	}
	b.Tidy(0)
}

// Play takes that many packets from a buffer, as the reader does.
func Play(t testing.TB, b *buffer.Buffer, packets int) {
	for range packets {
		if _, err := b.Demux().TryNext(); err != nil {
			t.Fatal(err)
		}
	}
	b.Tidy(0)
}
