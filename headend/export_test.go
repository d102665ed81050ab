package headend

import (
	"context"

	"github.com/pagodacast/pagodacast/headend/internal/groups"
	"github.com/pagodacast/pagodacast/headend/internal/title"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// SetIndex gives a title the index of a film that a test has no time to make.
func (t *Title) SetIndex(index wire.Index) {
	t.inner.Guide = title.Guide{wire.PartIndex: index.Marshal()}
}

// ListenWith is Listen on a network that the test makes.
func (b *Broadcast) ListenWith(ctx context.Context, join groups.JoinFunc) { b.listen(ctx, join) }

// IgnoreEvents has the library find changes only by scanning, which works in virtual time.
func (l *Library) IgnoreEvents() { l.noEvents = true }
