package repair

import (
	"slices"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Witness is a data packet from the broadcast, with which to check that the
// repair server has the same file. Without a payload there is none yet.
type Witness struct {
	Packet  int
	Payload []byte
}

// Offer is shown packets of the coded stream, and keeps the first that is data.
func (w *Witness) Offer(geometry *wire.Geometry, coded int, payload []byte) {
	if w.Payload != nil {
		return
	}
	if block := geometry.OfCoded(coded); coded-block.Coded < block.Data {
		*w = Witness{block.FirstData + coded - block.Coded, slices.Clone(payload)}
	}
}
