// Package catalog knows which titles are on the air. It is told the datagrams that
// announce them, and answers with the groups to listen on and the titles that came, changed or went.
//
// A [Search] looks for one title and a [Discovery] for all, a [Menu] follows the directory, a [Monitor]
// follows the title that is being played, and a [GuideAssembler] collects a title's guide.
//
// A [time.Duration] that stands for an instant, such as now, counts from the time zero of the caller's clock.
package catalog

import (
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Entry is a title's announcement, with what is known from the datagrams that brought it. The zero value is no title.
type Entry struct {
	wire.Announcement
	Sender netip.Addr
	Sealed bool
	// Revision identifies the announcement as it was heard. It is zero for a title from JSON.
	Revision uint64
}

// IsZero reports whether it is no title.
func (e *Entry) IsZero() bool { return e.Size == 0 }

// Bytes is the length of that many whole packets.
func (e *Entry) Bytes(packets int) int64 { return int64(packets) * int64(e.PacketSize) }

// DatagramSize is the length of the title's data datagrams that a box with that key takes.
func (e *Entry) DatagramSize(key wire.Key) int {
	if !key.IsZero() {
		return wire.HeaderSize + e.PacketSize + wire.SealOverhead
	}
	return wire.HeaderSize + e.PacketSize
}

// Extent is where the data packets first to end-1 lie among the title's bytes.
func (e *Entry) Extent(first, end int) (offset, length int64) {
	return e.Bytes(first), min(e.Bytes(end), e.Size) - e.Bytes(first)
}

// TimeAt is the playing time at which the byte at an offset is due.
func (e *Entry) TimeAt(offset int64) time.Duration {
	if offset >= e.Size {
		return e.Deadlines.Duration()
	}
	return e.Deadlines.Due(int(max(offset, 0) / int64(e.PacketSize)))
}

// OffsetAt is the offset of the first packet that is due at or after a playing time.
func (e *Entry) OffsetAt(position time.Duration) int64 {
	if position <= 0 {
		return 0
	}
	return min(e.Bytes(e.Deadlines.DueBy(position-1)), e.Size)
}

// SameFile reports whether both are the same bytes in the same packets.
func (e *Entry) SameFile(other *Entry) bool {
	return e.SHA256 == other.SHA256 && e.Size == other.Size && e.PacketSize == other.PacketSize
}

// Unannounced is a simulated network that can play a title with more groups than an announcement may have.
// Such a title cannot be found, so the simulation tunes to the zero title and the network supplies it.
type Unannounced interface {
	Unannounced() *wire.Announcement
}
