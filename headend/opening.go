package headend

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/netip"
	"os"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// Unless the plan says otherwise, an opening is usualOpening, or a quarter of a short title. It still saves unicast in an instant start.
const usualOpening = 3 * time.Minute

// opening is what a box may preload of a title under a plan. The hash is cached for a large file.
func (t *Title) opening(ctx context.Context, plan *schedule.Plan) (wire.Opening, error) {
	o := wire.Opening{Packets: plan.Reception(make([]netip.AddrPort, len(plan.Schedule.Channels))).Preloaded.Packets}
	if curve := t.Timing.Deadlines; o.Packets == 0 {
		o.Packets = wire.NewGeometry(plan.Blocks()).OfData(curve.DueBy(min(usualOpening, curve.Duration()/4)) - 1).DataEnd()
	}
	identity := fmt.Sprint(t.sum, t.Timing.PacketSize, o.Packets)
	cached := t.cache.dir != "" && t.Timing.Size >= worthCaching
	if cached {
		if text, err := os.ReadFile(t.cache.path("opening", identity)); err == nil && o.SHA256.UnmarshalText(text) == nil {
			return o, nil
		}
		_ = os.Remove(t.cache.path("opening", identity)) // if it is there, it is damaged
	}
	hasher, size := wire.NewChunkHasher(t.Timing.PacketSize), min(int64(o.Packets)*int64(t.Timing.PacketSize), t.Timing.Size)
	read, err := io.CopyBuffer(hasher, contextReader{ctx, io.NewSectionReader(t.content, 0, size)}, make([]byte, min(size, 1<<20)))
	if err == nil && read < size {
		err = io.ErrUnexpectedEOF
	}
	if err = cmp.Or(t.unchanged(), err); err != nil {
		return o, fmt.Errorf("reading the opening: %w", err)
	}
	if _, o.SHA256 = hasher.Finish(); cached {
		t.cache.save("opening", identity, []byte(o.SHA256.String()))
	}
	return o, nil
}
