package headend

import "github.com/pagodacast/pagodacast/internal/wire"

// SetIndex gives a title the index of a film that a test has no time to make.
func (t *Title) SetIndex(index wire.Index) {
	t.guide = map[wire.PartKind][]byte{wire.PartIndex: index.Marshal()}
}
