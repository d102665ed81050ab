package repair

import (
	"math/bits"
	"slices"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Witness is a data packet that is known to be right, with which to check that the repair server has the same file.
type Witness struct {
	Packet  int
	Payload []byte
}

// zoneBits cuts a title into up to eight zones.
const zoneBits = 3

// Witnesses keeps a data packet from each zone of the title that the broadcast has touched.
type Witnesses struct {
	found [1 << zoneBits]bool
	all   []Witness
}

// Offer is shown the packets of the coded stream as they come.
func (w *Witnesses) Offer(geometry *wire.Geometry, coded int, payload []byte) {
	zone := coded >> max(bits.Len(uint(geometry.Coded()))-zoneBits, 0)
	if w.found[zone] {
		return
	}
	if block := geometry.OfCoded(coded); coded-block.Coded < block.Data {
		w.found[zone], w.all = true, append(w.all, Witness{block.FirstData + coded - block.Coded, slices.Clone(payload)})
	}
}

// All lists them in the order found. Later offers do not change the result.
func (w *Witnesses) All() []Witness { return slices.Clip(w.all) }
