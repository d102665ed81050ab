package receiver

import (
	"fmt"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/allowance"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/receiver/internal/buffer"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

// newBuffer checks the cap against the title's needs before it allocates anything.
// With smallCapWillDo the viewing needs room for only a few blocks, and not for the plan's peak.
func newBuffer(title *catalog.Entry, c Config, smallCapWillDo bool) (*buffer.Buffer, error) {
	limit := c.BufferSize
	if limit <= 0 {
		limit = allowance.Buffer(c.BufferDir) // which leaves room for the rest of the box
	}
	needed := buffer.Needed(&title.Announcement, c.BufferDir != "", smallCapWillDo)
	if needed > limit {
		return nil, fmt.Errorf("%w: %q needs %s and the cap is %s; raise it, buffer on disk, or broadcast with repair or --max-buffer",
			ErrBufferTooSmall, title.Name, units.SizeAtLeast(needed), units.Size(limit))
	}

	store, err := newStore(c, title.PacketSize, limit)
	if err != nil {
		return nil, err
	}
	return buffer.New(&title.Announcement, store, limit, c.Rewind > 0)
}

func newStore(c Config, packetSize int, limit int64) (demux.Store, error) {
	switch {
	case c.Store != nil:
		return c.Store(packetSize, limit)
	case c.BufferDir != "":
		return demux.NewFileStore(c.BufferDir, packetSize, limit)
	}
	return demux.NewMemoryStore(packetSize, limit), nil
}
