package receiver

import (
	"fmt"

	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/internal/units"
	"github.com/pagodacast/pagodacast/receiver/internal/buffer"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

// newBuffer checks the cap against the title's needs before it allocates anything.
// With anyCap the viewing can do with a few blocks, because it has repair or is in no hurry.
func newBuffer(t *catalog.Entry, c Config, anyCap bool) (*buffer.Buffer, error) {
	limit := c.BufferSize
	if limit <= 0 {
		limit = defaultCap(c.BufferDir)
	}
	if needed := buffer.Needed(&t.Announcement, c.BufferDir != "", anyCap); needed > limit {
		return nil, fmt.Errorf("%w: %q needs %s and the cap is %s; raise it, buffer on disk, or broadcast with repair or --max-buffer",
			ErrBufferTooSmall, t.Name, units.SizeAtLeast(needed), units.Size(limit))
	}
	store, err := newStore(c, t.PacketSize, limit)
	if err != nil {
		return nil, err
	}
	return buffer.New(&t.Announcement, store, limit, c.Rewind > 0)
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
