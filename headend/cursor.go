package headend

import (
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/sender"
)

// Cursor yields one group's datagrams in order, each with its time. [Broadcast.Send]
// runs one for each group; a simulation or a modulator can run its own.
type Cursor struct{ inner sender.Cursor }

// Cursor starts at the first datagram that is sent to a group at or after a time.
// It is nil if the broadcast does not use the group. It takes no account of demand,
// and reads each packet when it is asked for it.
func (b *Broadcast) Cursor(group netip.AddrPort, from time.Time) *Cursor {
	inner := b.sender.Cursor(group, from)
	if inner == nil {
		return nil
	}
	return &Cursor{*inner}
}

// Time is when the next datagram is to be sent.
func (c *Cursor) Time() time.Time { return c.inner.Time() }

// Next returns that datagram, valid until the next call. It is nil if a stopped or removed title leaves nothing to send.
func (c *Cursor) Next() []byte { return c.inner.Next() }
