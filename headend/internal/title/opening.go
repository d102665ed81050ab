package title

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// usualOpening is the length of an opening under a plan that was not made for preloading, or a quarter
// of the title if that is less. Such an opening still saves unicast in an instant start.
const usualOpening = 3 * time.Minute

// Opening is what a box may preload of the title under a plan. Its hash is cached for a large file.
func (t *Title) Opening(ctx context.Context, plan *schedule.Plan) (wire.Opening, error) {
	opening := wire.Opening{Packets: t.openingPackets(plan)}
	identity := fmt.Sprint(t.SHA256, t.Timing.PacketSize, opening.Packets)
	decode := func(text []byte) bool { return opening.SHA256.UnmarshalText(text) == nil }
	if t.isWorthCaching() && t.cache.load(kindOpening, identity, decode) {
		return opening, nil
	}

	sum, err := t.hashOpening(ctx, opening.Packets)
	if err != nil {
		return opening, fmt.Errorf("reading the opening: %w", err)
	}
	opening.SHA256 = sum

	if t.isWorthCaching() {
		t.cache.save(kindOpening, identity, []byte(sum.String()))
	}
	return opening, nil
}

// openingPackets is the length of the opening, which ends with a block.
func (t *Title) openingPackets(plan *schedule.Plan) int {
	anyGroups := make([]netip.AddrPort, len(plan.Schedule.Channels))
	if planned := plan.Reception(anyGroups).Preloaded.Packets; planned > 0 {
		return planned
	}

	deadlines := t.Timing.Deadlines
	last := deadlines.DueBy(min(usualOpening, deadlines.Duration()/4)) - 1
	return wire.NewGeometry(plan.Blocks()).OfData(last).DataEnd()
}

func (t *Title) hashOpening(ctx context.Context, packets int) (wire.Digest, error) {
	size := min(int64(packets)*int64(t.Timing.PacketSize), t.Timing.Size)
	hasher := wire.NewChunkHasher(t.Timing.PacketSize)
	read, err := io.CopyBuffer(hasher, t.reader(ctx, size), make([]byte, min(size, copyBufferSize)))
	if err == nil && read < size {
		err = io.ErrUnexpectedEOF
	}

	// A change to the file explains any other error, so it is reported first.
	if err := cmp.Or(t.CheckUnchanged(), err); err != nil {
		return wire.Digest{}, err
	}

	_, sum := hasher.Finish()
	return sum, nil
}
